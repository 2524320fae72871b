#include "agent/damping/liveness.hpp"

#include "agent/damping/metric_damper.hpp"

namespace srpmd::damping {

using stamp::Cause;

std::string_view LivenessDetector::reason() const {
    switch (state_) {
    case State::up: return "a probe was answered";
    case State::dead: return "liveness-multiplier probes in a row were lost";
    case State::unrouted: return "no route to the first segment";
    case State::no_reflector: return describe(stamp::Discard::no_reflector).explanation;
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
    const bool answered = outcome.result == stamp::ProbeResult::answered;
    const bool silent = lost || outcome.reason == stamp::Discard::no_reflector;
    const uint32_t flow = stamp::flow_of(outcome.sequence, settings.probing.ecmp_sweep);
    const bool was_working = working_flows_[flow];
    if (answered || silent)
        working_flows_[flow] = answered;
    // A loss is known a timeout later than a reply, so it may be out of date.
    if (outcome.sent < newest_)
        return false;
    if (silent) {
        ++misses_;
        new_misses_ += was_working;
        if (!lost)
            return has_failed(outcome, settings) && enter(State::no_reflector, Cause::no_reflector, 0, now, settings);
        const Cause cause = is_diagnosed_loss(outcome.cause) ? outcome.cause
                            : state_ == State::dead          ? cause_
                                                             : Cause::none;
        return has_failed(outcome, settings) &&
               enter(State::dead, cause, outcome.cause == cause ? outcome.failed_step : failed_step_, now, settings);
    }
    if (!answered && outcome.reason != stamp::Discard::no_route)
        return false;
    newest_ = outcome.sent;
    misses_ = new_misses_ = 0;
    return enter(answered ? State::up : State::unrouted, answered ? Cause::none : Cause::no_route, 0, now, settings);
}

/// In a sweep, a few losses in a row may all be on one dead ECMP member.
bool LivenessDetector::has_failed(const stamp::Outcome& outcome, const config::Settings& settings) const {
    const uint32_t multiplier = settings.liveness_multiplier;
    if (misses_ >= std::max(multiplier, settings.probing.ecmp_sweep))
        return true;
    // A diagnosis has tried the other flows. Without one, as in an older recording, the flows that were working count.
    return outcome.cause == Cause::none ? new_misses_ >= multiplier
                                        : outcome.cause != Cause::undiagnosed && misses_ >= multiplier;
}

bool LivenessDetector::enter(State state, Cause cause, uint8_t failed_step, Time now,
                             const config::Settings& settings) {
    const bool explained_anew = cause != cause_ || failed_step != failed_step_;
    cause_ = cause;
    failed_step_ = failed_step;
    if (state == state_)
        return explained_anew;
    const bool was_down = state_ == State::dead || state_ == State::unrouted;
    if (was_down) {
        last_down_ = now;
        revived_ = newest_;
    } else if (state == State::dead || state == State::unrouted) {
        flapping_ = died_ > now - long_term_intervals * settings.advertise_interval;
        died_ = now;
    }
    state_ = state;
    return true;
}

void LivenessDetector::forget() {
    state_ = State::unknown;
    cause_ = Cause::none;
    misses_ = new_misses_ = 0;
}

} // namespace srpmd::damping
