// The code points of BGP-LS routes that are decoded but never originated (RFC 9552 section 5.2, RFC 9514 section 6).
#pragma once

#include <cstdint>

namespace srpmd::bgpls {

namespace nlri_type {
constexpr uint16_t ipv4_prefix = 3, ipv6_prefix = 4, srv6_sid = 6;
}
namespace tlv {
constexpr uint16_t multi_topology = 263, ospf_route_type = 264, ip_reachability = 265, srv6_sid = 518;
}

} // namespace srpmd::bgpls
