// Whether a list is alive, and how long it must stay so before that is believed.
#pragma once

#include "agent/config/settings.hpp"

#include <bitset>

namespace srpmd::damping {

class LivenessDetector {
public:
    enum class State : uint8_t { unknown, up, dead, unrouted, no_reflector };

    State state() const { return state_; }
    /// Why the list is down; none if it is not, or if that is not known.
    stamp::Cause cause() const { return cause_; }
    /// All that add() can change.
    std::tuple<State, stamp::Cause, uint8_t> verdict() const { return {state_, cause_, failed_step_}; }
    /// Why it is in that state, for the operator.
    std::string_view reason() const;
    /// The time between probes as it is seen, which max-probe-rate may have stretched.
    Duration seen_interval() const { return seen_interval_; }
    /// The last time that the list was down, or that a probe of its outage was completed.
    Time last_down() const { return last_down_; }
    /// When it last went down.
    Time died() const { return died_; }
    /// It has gone down twice within `long_term_intervals`.
    bool flapping() const { return flapping_; }

    /// True if the state, the cause or the failed segment changes.
    bool add(const stamp::Outcome& outcome, Time now, const config::Settings& settings);
    /// For when probes have long said nothing either way.
    void forget();

private:
    bool has_failed(const stamp::Outcome& outcome, const config::Settings& settings) const;
    bool enter(State state, stamp::Cause cause, uint8_t failed_step, Time now, const config::Settings& settings);

    State state_ = State::unknown;
    bool flapping_ = false;
    stamp::Cause cause_ = stamp::Cause::none;
    uint8_t failed_step_ = 0;
    uint32_t misses_ = 0;
    uint32_t new_misses_ = 0; ///< those on flows whose probe before was answered
    std::bitset<config::max_flows> working_flows_;
    uint32_t sequence_ = 0;
    Time sent_ = never;          ///< of the probe with that sequence number
    Time newest_ = Time::min();  ///< when the newest probe was sent that was answered or had no route
    Time revived_ = Time::min(); ///< when the probe was sent that ended the last outage
    Time last_down_ = Time::min();
    Time died_ = Time::min();
    Duration seen_interval_{};
};

} // namespace srpmd::damping
