// Turns the kernel's routes with seg6 or MPLS encapsulation, and its nexthop objects, into candidate paths.
#pragma once

#include "agent/discover/catalog.hpp"
#include "agent/host/netlink.hpp"

#include <set>

namespace srpmd::discover {

/// It has no I/O: feed it the dumps of the interfaces and the nexthop objects, then those of the routes.
class KernelRoutes {
public:
    explicit KernelRoutes(std::vector<config::RouteRule> rules) : rules_(std::move(rules)) {}

    void add(const netlink::Message& message);
    /// Whether a notification may change what these dumps gave.
    bool is_affected_by(const netlink::Message& message) const;

    /// Takes the paths.
    std::vector<Found> take();
    /// Names two routes that the rules cannot tell apart, if there are any.
    const std::string& conflict() const { return conflict_; }

private:
    struct Hop {
        config::SegmentList list;
        bool dead = false;
        std::vector<std::pair<uint32_t, uint32_t>> group; ///< of a nexthop group: identifiers and weights
    };
    struct Route {
        Prefix prefix;
        uint32_t table = 0;
        uint32_t protocol = 0;
    };

    static Route route_of(const netlink::Message& message);
    const config::RouteRule* rule_for(const Route& route) const;
    Hop read_hop(View type, View encapsulation, int ifindex, const std::optional<Address>& gateway) const;
    std::vector<Hop> hops_of(const netlink::Message& route) const;
    void add_nexthop(const netlink::Message& message);
    void add_route(const netlink::Message& message);

    std::vector<config::RouteRule> rules_;
    std::map<int, std::string> interfaces_;
    std::map<uint32_t, Hop> nexthops_;
    std::set<std::pair<uint32_t, Prefix>> used_; ///< the tables and destinations of the routes that gave a path
    std::optional<std::pair<uint32_t, Prefix>> last_in_use_;
    std::map<PathId, std::pair<Prefix, Found>> paths_;
    std::string conflict_;
};

} // namespace srpmd::discover
