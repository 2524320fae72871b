// Encodes the SR Policy Candidate Path route of RFC 9857.
#pragma once

#include "bgpls/neighbor.hpp"
#include "bgpls/policy_route.hpp"

namespace srpmd::bgpls {

/// With its type and length.
Bytes encode_nlri(const Identity& headend, const PathKey& key);

/// The value of the BGP-LS attribute.
Bytes encode_attribute(const PathState& path, const Selection& selection, const RoundTripCodes& codes);

} // namespace srpmd::bgpls
