#include "agent/damping/pulse.hpp"

#include "agent/damping/gauge.hpp"

namespace srpmd::damping {

std::string_view Pulse::reason() const {
    switch (state_) {
    case State::up: return "a probe was answered";
    case State::dead: return "liveness-multiplier probes in a row were lost";
    case State::unrouted: return "no route to the first segment";
    case State::unknown: break;
    }
    return "no probe has been answered or lost";
}

bool Pulse::add(const stamp::Outcome& outcome, Time now, const config::Settings& settings) {
    if (outcome.sequence == sequence_ + 1 && outcome.sent > sent_)
        pace_ = outcome.sent - sent_;
    sequence_ = outcome.sequence;
    sent_ = outcome.sent;

    const bool lost = outcome.fate == stamp::Fate::lost;
    if (lost && outcome.sent < revived_)
        troubled_ = now;
    // A loss is known a timeout later than a reply, so it may be old news.
    if (outcome.sent < newest_)
        return false;
    if (lost) // in a sweep, every flow must fail
        return ++misses_ >= std::max(settings.liveness_multiplier, settings.probing.ecmp_sweep) &&
               enter(State::dead, now, settings);
    if (outcome.fate != stamp::Fate::answered && outcome.reason != stamp::Discard::no_route)
        return false;
    newest_ = outcome.sent;
    misses_ = 0;
    return enter(outcome.fate == stamp::Fate::answered ? State::up : State::unrouted, now, settings);
}

bool Pulse::enter(State state, Time now, const config::Settings& settings) {
    if (state == state_)
        return false;
    const bool was_down = state_ == State::dead || state_ == State::unrouted;
    if (was_down) {
        troubled_ = now;
        revived_ = newest_;
    } else if (state != State::up) {
        relapsed_ = died_ > now - long_haul * settings.advertise_interval;
        died_ = now;
    }
    state_ = state;
    return true;
}

void Pulse::forget() {
    state_ = State::unknown;
    misses_ = 0;
}

} // namespace srpmd::damping
