#include "agent/damping/liveness.hpp"

#include "agent/damping/metric_damper.hpp"

namespace srpmd::damping {

std::string_view LivenessDetector::reason() const {
    switch (state_) {
    case State::up: return "a probe was answered";
    case State::dead: return "liveness-multiplier probes in a row were lost";
    case State::unrouted: return "no route to the first segment";
    case State::unknown: break;
    }
    return "no probe has been answered or lost";
}

bool LivenessDetector::add(const stamp::Outcome& outcome, Time now, const config::Settings& settings) {
    if (outcome.sequence == sequence_ + 1 && outcome.sent > sent_)
        seen_interval_ = outcome.sent - sent_;
    sequence_ = outcome.sequence;
    sent_ = outcome.sent;

    const bool lost = outcome.result == stamp::ProbeResult::lost;
    if (lost && outcome.sent < revived_)
        last_down_ = now;
    // A loss is known a timeout later than a reply, so it may be out of date.
    if (outcome.sent < newest_)
        return false;
    if (lost) // in a sweep, every flow must fail
        return ++misses_ >= std::max(settings.liveness_multiplier, settings.probing.ecmp_sweep) &&
               enter(State::dead, now, settings);
    if (outcome.result != stamp::ProbeResult::answered && outcome.reason != stamp::Discard::no_route)
        return false;
    newest_ = outcome.sent;
    misses_ = 0;
    return enter(outcome.result == stamp::ProbeResult::answered ? State::up : State::unrouted, now, settings);
}

bool LivenessDetector::enter(State state, Time now, const config::Settings& settings) {
    if (state == state_)
        return false;
    const bool was_down = state_ == State::dead || state_ == State::unrouted;
    if (was_down) {
        last_down_ = now;
        revived_ = newest_;
    } else if (state != State::up) {
        flapping_ = died_ > now - long_term_intervals * settings.advertise_interval;
        died_ = now;
    }
    state_ = state;
    return true;
}

void LivenessDetector::forget() {
    state_ = State::unknown;
    misses_ = 0;
}

} // namespace srpmd::damping
