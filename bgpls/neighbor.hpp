// What an operator says about this speaker and its neighbors.
#pragma once

#include "bgpls/metrics.hpp"
#include "wire/address.hpp"
#include "wire/time.hpp"

namespace srpmd::bgpls {

struct Identity {
    uint32_t asn = 0;
    Address router_id;
    uint64_t instance_id = 0;
    RoundTripCodes round_trip;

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

    bool operator==(const Neighbor&) const = default;
};

} // namespace srpmd::bgpls
