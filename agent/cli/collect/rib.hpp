// The routes that the collector holds of one speaker, and which of them are stale (RFC 4724 section 4.2). It has no
// I/O.
#pragma once

#include "agent/cli/decode/bgp_events.hpp"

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
    /// Takes an event of an UPDATE.
    Gone take(const BgpEvent& event);
    /// The session has ended without a NOTIFICATION, from a speaker that offered graceful restart.
    Gone interrupt(const bgpls::Open& peer, Time now);
    Gone expire(Time now);

    bool empty() const { return stale_.empty(); }
    /// When the stale routes go; never if there are none.
    Time deadline() const { return expires_; }

private:
    /// `goes` gets the route's SAFI, and whether it is stale.
    Gone erase_if(const std::function<bool(uint8_t safi, bool stale)>& goes);

    std::map<std::pair<uint8_t, Bytes>, bool> stale_; ///< of each route, by SAFI and NLRI
    Time expires_ = never;
};

} // namespace srpmd::cli
