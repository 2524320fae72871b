// TLVs 1114 to 1117 (RFC 8571) and their round-trip counterparts (draft-lin-idr-bgpls-te-policy-pm section 3).
#pragma once

#include "bgpls/metrics.hpp"
#include "bgpls/tlv.hpp"

namespace srpmd::bgpls {

/// The 24-bit fields of RFC 8570 section 4.
uint32_t delay_field(double us);
uint32_t variation_field(double us);
uint32_t loss_field(double percent);

/// Writes the TLVs that were measured and that both `performance` and `advertised_metrics` allow.
void write_metric_tlvs(Writer& out, const Performance& performance, unsigned advertised_metrics,
                       const RoundTripCodes& codes);

/// Adds what `tlv` says to `performance`. False if it is some other TLV, or another enterprise's.
Decoded<bool> read_metric_tlv(const Tlv& tlv, const RoundTripCodes& codes, Performance& performance);

} // namespace srpmd::bgpls
