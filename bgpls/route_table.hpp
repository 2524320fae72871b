// The routes that this speaker originates.
#pragma once

#include "bgpls/link_tlvs.hpp"
#include "bgpls/policy_tlvs.hpp"

#include <map>
#include <memory>
#include <variant>

namespace srpmd::bgpls {

/// A route of AFI 16388 as its neighbors know it.
struct RouteKey {
    uint8_t safi = 0;
    Bytes nlri;

    bool operator==(const RouteKey&) const = default;
    bool operator<(const RouteKey& other) const;
};

struct PolicyRoute {
    static constexpr NlriKind kind = policy_nlri;

    PathKey key;
    PathState state;

    Bytes nlri(const Identity& identity) const { return encode_nlri(identity, key); }
    Bytes attribute(const Selection& selection, const Identity& identity) const {
        return encode_attribute(state, selection, identity.round_trip);
    }
    bool is_provisional() const { return state.provisional; }
    /// For messages to the operator.
    std::string describe() const;
};

struct NodeRoute {
    static constexpr NlriKind kind = node_nlri;

    std::optional<SpfVersion> spf;

    Bytes nlri(const Identity& identity) const { return encode_node_nlri(identity, spf.has_value()); }
    Bytes attribute(const Selection&, const Identity& identity) const { return encode_node_attribute(identity, spf); }
    static bool is_provisional() { return false; }
    static std::string describe() { return "this router's node"; }
};

struct LinkRoute {
    static constexpr NlriKind kind = link_nlri;
    struct Link {
        LinkKey key;
        LinkState state;
    };

    std::shared_ptr<const Link> link; ///< apart, so that it does not make every Route as large
    std::optional<SpfVersion> spf;

    Bytes nlri(const Identity& identity) const { return encode_link_nlri(identity, link->key, spf.has_value()); }
    /// A sequence number names one version, so in BGP-LS-SPF every neighbor gets the same.
    Bytes attribute(const Selection& selection, const Identity& identity) const {
        return encode_link_attribute(identity, link->key, link->state, spf ? all_metrics : selection.link, spf);
    }
    bool is_provisional() const { return !spf && link->state.provisional; }
    std::string describe() const;
};

/// Each alternative has the members of PolicyRoute, from `kind` to describe().
using Route = std::variant<PolicyRoute, NodeRoute, LinkRoute>;

std::string describe(const Route& route);
NlriKind kind_of(const Route& route);

class RouteTable {
public:
    using Routes = std::map<RouteKey, Route>;

    /// Adds or replaces.
    const RouteKey& put(uint8_t safi, Route route);
    bool erase(const RouteKey& key) { return routes_.erase(key) > 0; }
    /// Gives every route the NLRI that it has under this identity.
    void set_identity(const Identity& identity);

    RouteKey key_of(uint8_t safi, const Route& route) const;
    Bytes attribute_of(const Route& route, const Selection& selection) const;

    const Identity& identity() const { return identity_; }
    const Routes& routes() const { return routes_; }

private:
    Identity identity_;
    Routes routes_;
};

} // namespace srpmd::bgpls
