// The routes that this speaker originates.
#pragma once

#include "bgpls/policy_tlvs.hpp"

#include <map>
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
    /// For messages to the operator.
    std::string describe() const;
};

/// Each alternative has the members of PolicyRoute, from `kind` to describe().
using Route = std::variant<PolicyRoute>;

class RouteTable {
public:
    using Routes = std::map<RouteKey, Route>;

    /// Adds or replaces.
    const RouteKey& put(uint8_t safi, Route route);
    bool erase(const RouteKey& key) { return routes_.erase(key) > 0; }
    /// Gives every route the NLRI that it has under this identity.
    void set_identity(const Identity& identity);

    const Identity& identity() const { return identity_; }
    const Routes& routes() const { return routes_; }

private:
    Identity identity_;
    Routes routes_;
};

} // namespace srpmd::bgpls
