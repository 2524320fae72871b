// When each session's turn comes. It has no I/O.
#pragma once

#include "wire/time.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace srpmd::probe {

/// Spreads the sessions over their intervals, and stretches all intervals alike to stay under a total rate.
class Pace {
public:
    /// A session's place within its interval, from 0 to 1.
    using Phase = double;

    /// Steps of the golden ratio keep any number of sessions nearly evenly spaced, and move none that is there.
    Phase join(Duration interval, Time now) {
        if (members_++ == 0) {
            epoch_ = now;
            rate_ = 0;
            joined_ = 0;
        }
        rate_ += 1 / seconds(interval);
        return std::fmod(static_cast<double>(joined_++) * 0.6180339887498949, 1.0);
    }
    void leave(Duration interval) {
        --members_;
        rate_ -= 1 / seconds(interval);
    }
    void set_limit(double rate) { limit_ = rate; }

    /// Probes a second, as the settings ask.
    double wanted_rate() const { return members_ == 0 ? 0 : rate_; }
    double stretch() const { return wanted_rate() > limit_ * 1.000001 ? rate_ / limit_ : 1; }
    Duration stretched(Duration interval) const { return scaled(interval, stretch()); }

    /// The first turn at or after `from`.
    Time turn(Duration interval, Phase phase, Time from) const {
        const Duration period = stretched(interval);
        const Duration ahead = (epoch_ + scaled(period, phase) - from) % period;
        return from + (ahead < 0ns ? ahead + period : ahead);
    }

private:
    static Duration scaled(Duration duration, double factor) {
        return Duration(static_cast<int64_t>(static_cast<double>(duration.count()) * factor));
    }

    Time epoch_;
    size_t members_ = 0;
    uint64_t joined_ = 0;
    double rate_ = 0;
    double limit_ = INFINITY;
};

} // namespace srpmd::probe
