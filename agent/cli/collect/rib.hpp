// The routes that the collector holds of one speaker, and which of them are stale (RFC 4724 section 4.2). It has no
// I/O.
#pragma once

#include "agent/cli/collect/route.hpp"

#include "wire/time.hpp"

#include <functional>
#include <map>

namespace srpmd::cli {

class Rib {
public:
    /// Each gives a `withdraw` event for every stale route that goes.
    using Gone = std::vector<BgpEvent>;

    /// A session has come up.
    Gone open(const bgpls::Open& peer);
    using Describe = std::function<std::shared_ptr<const HeldRoute>(const HeldRoute* former)>;
    /// Takes an event of an UPDATE. With `describe` it keeps what an announcement says, and otherwise only its key.
    Gone take(const BgpEvent& event, const Describe& describe);
    /// The session has ended without a NOTIFICATION, from a speaker that offered graceful restart.
    Gone interrupt(const bgpls::Open& peer, Time now);
    Gone expire(Time now);

    struct Entry {
        bool stale = false;
        std::shared_ptr<const HeldRoute> route;
    };
    using Key = std::pair<uint8_t, Bytes>; ///< SAFI and NLRI

    const std::map<Key, Entry>& routes() const { return routes_; }
    /// Whether the event announces a route that is not held yet.
    bool would_grow(const BgpEvent& event) const;
    bool empty() const { return routes_.empty(); }
    /// When the stale routes go; never if there are none.
    Time deadline() const { return expires_; }

private:
    static Key key_of(const BgpEvent& event);
    /// `goes` gets the route's SAFI, and whether it is stale.
    Gone erase_if(const std::function<bool(uint8_t safi, bool stale)>& goes);

    std::map<Key, Entry> routes_;
    Time expires_ = never;
};

} // namespace srpmd::cli
