// What an operator says about this speaker and its neighbors.
#pragma once

#include "bgpls/codes.hpp"
#include "bgpls/metrics.hpp"
#include "wire/address.hpp"
#include "wire/time.hpp"

namespace srpmd::bgpls {

/// How a candidate path's NLRI names its headend, beside the router ID (RFC 9857 section 3).
struct HeadendDescriptors {
    std::optional<uint32_t> asn; ///< else the speaker's
    std::optional<uint32_t> bgp_ls_id;
    std::optional<uint32_t> area_id;
    Bytes igp_router_id;
    std::optional<uint32_t> member_asn;
    std::optional<Address> ipv4_router_id; ///< else the router ID; the unspecified address for none
    std::optional<Address> ipv6_router_id;

    bool operator==(const HeadendDescriptors&) const = default;
};

struct Identity {
    uint32_t asn = 0;
    Address router_id;
    uint64_t instance_id = 0;
    RoundTripCodes round_trip;
    std::optional<Address> bgp_identifier;
    HeadendDescriptors headend;

    /// The BGP Identifier in OPEN.
    Address identifier() const { return bgp_identifier.value_or(router_id); }
    bool operator==(const Identity&) const = default;
};

/// RFC 9815 sections 6.5.1 and 6.1.1.
struct SpfTimers {
    Duration withdraw_delay = 2s;
    Duration readvertise_delay = 5s;

    bool operator==(const SpfTimers&) const = default;
};

/// A set of address families: SAFI 71, SAFI 80, and SAFI 73 under AFI 1 and 2.
enum Family : unsigned { bgp_ls = 1, bgp_ls_spf = 2, sr_policy = 4 };

/// A set of NLRI types.
enum NlriKind : unsigned { policy_nlri = 1, link_nlri = 2, node_nlri = 4, all_nlri = 7 };

/// Each NlriKind, with its name in the configuration. A session tries them in this order.
inline constexpr auto nlri_kinds = std::to_array<std::pair<NlriKind, std::string_view>>(
    {{node_nlri, "node"}, {link_nlri, "link"}, {policy_nlri, "policy"}});

constexpr std::string_view name(NlriKind kind) {
    return std::ranges::find(nlri_kinds, kind, [](const auto& each) { return each.first; })->second;
}

struct Communities {
    std::vector<uint32_t> standard;             ///< RFC 1997
    std::vector<std::array<uint32_t, 3>> large; ///< RFC 8092

    bool operator==(const Communities&) const = default;
};

struct Neighbor {
    Address address;
    uint32_t asn = 0;
    uint16_t port = 179; ///< the neighbor's port; for a passive neighbor, the port that we listen on
    std::optional<Address> local_address;
    std::optional<Address> next_hop; ///< else the session's local address
    bool passive = false;
    Duration hold_time = 90s;
    std::string password;           ///< TCP MD5 (RFC 2385); empty for none
    unsigned ttl_security = 0;      ///< the most hops to the neighbor (RFC 5082); 0 for no check
    unsigned max_update_rate = 200; ///< UPDATEs a second; 0 for no limit
    unsigned families = bgp_ls;
    unsigned max_paths = 10'000; ///< that it may send in SAFI 73
    unsigned nlri = all_nlri;
    unsigned advertised_metrics = all_metrics;
    unsigned levels = all_levels;
    std::string interface; ///< that the session is bound to
    std::string vrf;
    uint32_t local_preference = 100;
    Communities communities;
    uint8_t protocol_id = protocol_id::direct;  ///< of our Node and Link routes in BGP-LS
    std::optional<Duration> restart_time;       ///< to offer (RFC 4724)
    std::optional<Duration> withhold_time = 6h; ///< of a kind of route that it rejects

    const std::string& device() const { return interface.empty() ? vrf : interface; }
    /// Its address, with the interface or the VRF as a zone (RFC 4007 section 11).
    std::string name() const { return device().empty() ? address.str() : address.str() + '%' + device(); }
    bool operator==(const Neighbor&) const = default;
};

} // namespace srpmd::bgpls
