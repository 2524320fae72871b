// Where policies are learnt from, and the settings that they get.
#pragma once

#include "agent/config/settings.hpp"

namespace srpmd::config {

/// A set of sources. A controller is a neighbor with the family sr-policy.
enum Discover : unsigned { from_frr = 1, from_kernel = 2, from_frr_links = 4 };

/// Chooses kernel routes, and supplies what they lack to be policies. A list that is empty matches anything.
struct RouteRule {
    std::vector<uint32_t> tables;
    std::vector<uint32_t> protocols{3, 4, 196}; ///< `ip route add`, static, and FRR's staticd
    std::vector<Prefix> prefixes;
    std::optional<uint32_t> color;
    std::optional<Address> endpoint;
    std::string name;
    uint32_t preference = 100;

    bool operator==(const RouteRule&) const = default;
};

/// Settings for the discovered policies that match all that it gives.
struct Profile {
    std::vector<uint32_t> colors;
    std::vector<Prefix> endpoints;
    std::string name; ///< a shell pattern
    SharedSettings settings;
};

struct Discovery {
    unsigned sources = 0;
    Duration hold_time = 2min;
    std::string frr_socket_dir = "/var/run/frr";
    Duration frr_poll_interval = 2s;
    std::vector<RouteRule> rules{RouteRule()};
    std::vector<Profile> profiles; ///< the last one matches anything
};

} // namespace srpmd::config
