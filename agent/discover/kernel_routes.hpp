// Turns the kernel's routes with seg6 or MPLS encapsulation into candidate paths, one for each distinct list.
#pragma once

#include "agent/discover/catalog.hpp"
#include "agent/discover/locators.hpp"
#include "agent/host/route_follower.hpp"

namespace srpmd::discover {

/// Whether a host route's destination can be the endpoint of its policy.
enum class Destination : uint8_t {
    unasked,  ///< it is being found out
    answers,  ///< a reflector has it
    silent,   ///< nothing answers, not even the list's last node
    customer, ///< only the last node answers
};

/// It has no I/O.
class KernelRoutes final : public host::RouteDump {
public:
    /// Gets the path that a host route gives if its destination is the endpoint.
    using Ask = std::function<Destination(const config::CandidatePath&)>;

    KernelRoutes(std::vector<config::RouteRule> rules, std::optional<stamp::CsidFormat> csid)
        : rules_(std::move(rules)), locators_(csid) {}

    void add(const host::Route& route) override;
    bool is_affected_by(const host::Route& route) const override;

    std::vector<Found> paths(const Ask& ask) const;

private:
    struct Use {
        Prefix prefix;
        size_t order = 0;       ///< in the dump
        bool preferred = false; ///< no route of a lower metric shadows it
    };
    /// Routes that differ only in their destinations.
    struct Steered {
        const config::RouteRule* rule;
        host::Route route;
        std::vector<Use> hosts;
        std::array<std::optional<Use>, 2> networks; ///< the first of IPv4 and of IPv6 stand for all
    };
    struct Candidate {
        config::CandidatePath path;
        size_t order = 0;
        bool may_use_metric = true;
        uint32_t digest = 0; ///< of its lists
    };

    const config::RouteRule* rule_for(const host::Route& route) const;
    config::SegmentList list_of(const host::Route& route, const host::NextHop& hop) const;
    Candidate candidate(const Steered& steered, const Use& use, const std::vector<host::NextHop>& hops,
                        const Address& endpoint, config::Steering::Endpoint kind) const;
    void add_by_last_node(std::vector<Candidate>& all, const Steered& steered, const Use& use) const;
    void add_hosts(std::vector<Candidate>& all, const Steered& steered, const Ask& ask) const;

    std::vector<config::RouteRule> rules_;
    Locators locators_;
    std::map<std::string, Steered> steered_;
    std::set<std::pair<uint32_t, Prefix>> used_; ///< the tables and destinations of those routes
    std::optional<host::Route::Selector> last_in_use_;
};

} // namespace srpmd::discover
