// A neighbor across its connections: the lower half of the state machine of RFC 4271 section 8.
// It decides when to connect, which of two connections survives, and which changes are reported.
#pragma once

#include "bgpls/neighbor.hpp"
#include "bgpls/session.hpp"

#include <map>
#include <random>

namespace srpmd::bgpls {

/// Who opened a connection: we, or the neighbor.
enum Side : size_t { outbound, inbound };

constexpr Side opposite(Side side) {
    return side == outbound ? inbound : outbound;
}

/// Which of two connections to close (RFC 4271 section 6.8, RFC 6286 section 2.3).
Side collision_loser(const Identity& local, const Open& peer);

class Peering {
public:
    enum class Action { none, connect, abandon_connect };

    Peering(bool passive, Time now, uint32_t seed);

    /// Call at deadline(), and report what comes of the action with advanced() or ended().
    Action expire(Time now);
    Time deadline() const { return deadline_; }

    /// Each returns whether state() and reason() are now worth telling the operator.
    bool advanced(Side side, SessionState state, Time now);
    bool ended(Side side, const std::string& reason, Time now);

    SessionState state() const { return state_; }
    SessionState state(Side side) const { return sides_[side]; }
    /// Why the last connection ended; empty while established.
    const std::string& reason() const { return reason_; }
    /// When the session last came up or went down.
    Time since() const { return since_; }

private:
    Duration retry_delay(Time now);

    bool passive_;
    SessionState state_;
    std::array<SessionState, 2> sides_{};
    std::string reason_;
    Time since_;
    Time deadline_;
    Time failing_since_;
    std::map<std::string, Time> reported_; ///< the failures since the last session, and when each was last reported
    std::minstd_rand random_;
};

} // namespace srpmd::bgpls
