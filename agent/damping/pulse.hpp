// Whether a list is alive, and how long it must stay so before that is believed.
#pragma once

#include "agent/config/settings.hpp"

namespace srpmd::damping {

class Pulse {
public:
    enum class State : uint8_t { unknown, up, dead, unrouted };

    State state() const { return state_; }
    /// Why it is in that state, for the operator.
    std::string_view reason() const;
    /// The time between probes as it is seen, which max-probe-rate may have stretched.
    Duration pace() const { return pace_; }
    /// The last time that the list was down, or that a probe of its outage was settled.
    Time troubled() const { return troubled_; }
    /// It has gone down twice within the long haul.
    bool relapsed() const { return relapsed_; }

    /// True if the state changes.
    bool add(const stamp::Outcome& outcome, Time now, const config::Settings& settings);
    /// For when probes have long said nothing either way.
    void forget();

private:
    bool enter(State state, Time now, const config::Settings& settings);

    State state_ = State::unknown;
    bool relapsed_ = false;
    uint32_t misses_ = 0;
    uint32_t sequence_ = 0;
    Time sent_ = never;          ///< of the probe with that sequence number
    Time newest_ = Time::min();  ///< when the newest probe was sent that was answered or had no route
    Time revived_ = Time::min(); ///< when the probe was sent that ended the last outage
    Time troubled_ = Time::min();
    Time died_ = Time::min();
    Duration pace_{};
};

} // namespace srpmd::damping
