// Whether a list is alive, and how long it must stay so before that is believed.
#pragma once

#include "agent/config/settings.hpp"

namespace srpmd::damping {

class LivenessDetector {
public:
    enum class State : uint8_t { unknown, up, dead, unrouted };

    State state() const { return state_; }
    /// Why it is in that state, for the operator.
    std::string_view reason() const;
    /// The time between probes as it is seen, which max-probe-rate may have stretched.
    Duration seen_interval() const { return seen_interval_; }
    /// The last time that the list was down, or that a probe of its outage was completed.
    Time last_down() const { return last_down_; }
    /// It has gone down twice within `long_term_intervals`.
    bool flapping() const { return flapping_; }

    /// True if the state changes.
    bool add(const stamp::Outcome& outcome, Time now, const config::Settings& settings);
    /// For when probes have long said nothing either way.
    void forget();

private:
    bool enter(State state, Time now, const config::Settings& settings);

    State state_ = State::unknown;
    bool flapping_ = false;
    uint32_t misses_ = 0;
    uint32_t sequence_ = 0;
    Time sent_ = never;          ///< of the probe with that sequence number
    Time newest_ = Time::min();  ///< when the newest probe was sent that was answered or had no route
    Time revived_ = Time::min(); ///< when the probe was sent that ended the last outage
    Time last_down_ = Time::min();
    Time died_ = Time::min();
    Duration seen_interval_{};
};

} // namespace srpmd::damping
