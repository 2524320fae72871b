#include "bgpls/peering.hpp"

namespace srpmd::bgpls {
namespace {

using enum SessionState;

constexpr Duration connect_timeout = 10s;
constexpr Duration min_retry = 1s;
constexpr Duration max_retry = 30s;
constexpr Duration stable_session = 5s; // a shorter one does not end the back-off
constexpr Duration reminder = 10min;
constexpr size_t max_reasons = 16; // in one reminder period

} // namespace

Side collision_loser(const Identity& local, const Open& peer) {
    return std::pair(local.identifier(), local.asn) < std::pair(peer.router_id, peer.asn) ? outbound : inbound;
}

Peering::Peering(bool passive, Time now, uint32_t seed)
    : passive_(passive),
      state_(passive ? active : idle),
      since_(now),
      deadline_(passive ? never : now),
      failing_since_(now),
      random_(seed) {}

Peering::Action Peering::expire(Time now) {
    if (now < deadline_)
        return Action::none;
    deadline_ = never;
    if (sides_[outbound] == connect)
        return Action::abandon_connect;
    return sides_[outbound] == idle && state_ != established ? Action::connect : Action::none;
}

bool Peering::advanced(Side side, SessionState state, Time now) {
    sides_[side] = state;
    if (side == outbound)
        deadline_ = state == connect ? now + connect_timeout : never;
    const SessionState before = state_;
    state_ = std::max(sides_[outbound], sides_[inbound]);
    if (state == established) {
        since_ = now;
        deadline_ = never;
        reason_.clear();
        reported_.clear();
    }
    return state_ != before && reported_.empty(); // the steps of a retry are not reported
}

bool Peering::ended(Side side, const std::string& reason, Time now) {
    const SessionState was = sides_[side];
    sides_[side] = idle;
    if (sides_[opposite(side)] == established)
        return false;
    if (was == established) {
        if (now - since_ >= stable_session)
            failing_since_ = now;
        since_ = now;
    }
    if (!passive_ && sides_[outbound] == idle)
        deadline_ = std::min(was == connect ? never : deadline_, now + retry_delay(now));
    state_ = sides_[opposite(side)];
    if (state_ > connect) // the other connection carries on
        return false;
    if (state_ == idle && (passive_ || was == connect))
        state_ = active;
    reason_ = reason;
    std::erase_if(reported_, [&](const auto& advertised) { return now - advertised.second >= reminder; });
    return reported_.size() < max_reasons && reported_.emplace(reason, now).second;
}

/// With the jitter of RFC 4271 section 10.
Duration Peering::retry_delay(Time now) {
    const Duration delay = std::clamp((now - failing_since_) / 4, min_retry, max_retry);
    return delay * std::uniform_int_distribution(750, 1000)(random_) / 1000;
}

} // namespace srpmd::bgpls
