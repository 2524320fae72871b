// Decodes the TLVs that only Node and Link routes have.
#pragma once

#include "bgpls/received.hpp"
#include "bgpls/tlv_reading.hpp"

namespace srpmd::bgpls {

/// Passes over any other TLV.
Result read_link_descriptor(const Tlv& tlv, LinkDescriptor& link);
/// Nothing for any other TLV.
std::optional<Result> read_link_attribute(const Tlv& tlv, ReceivedAttribute& attribute);

} // namespace srpmd::bgpls
