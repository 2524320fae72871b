// When each session sends. It has no I/O.
#pragma once

#include "wire/time.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>

namespace srpmd::probe {

/// Spreads the sessions over their intervals, and stretches all intervals alike to stay under a total rate.
class Scheduler {
public:
    /// A session's place within its interval, from 0 to 1.
    using Phase = double;

    /// Steps of the golden ratio keep any number of sessions nearly evenly spaced, and move none that is there.
    Phase join(Duration interval, Time now) {
        if (sessions_.empty()) {
            epoch_ = now;
            rate_ = 0;
            steps_ = 0;
        }
        ++sessions_[interval];
        rate_ += 1 / seconds(interval);
        // So many sessions send in bursts anyway, and neighbors in memory are cheaper to serve together.
        constexpr size_t crowd = 1024;
        constexpr uint64_t company = 16;
        steps_ += sessions_[interval] < crowd || ++crowded_ % company == 0 ? 1 : 0;
        return std::fmod(static_cast<double>(steps_ - 1) * 0.6180339887498949, 1.0);
    }
    void leave(Duration interval) {
        if (--sessions_[interval] == 0)
            sessions_.erase(interval);
        rate_ -= 1 / seconds(interval);
    }
    void set_limit(double rate) { limit_ = rate; }

    /// Probes a second, as the settings ask.
    double wanted_rate() const { return sessions_.empty() ? 0 : rate_; }
    double stretch() const { return wanted_rate() > limit_ * 1.000001 ? rate_ / limit_ : 1; }
    Duration stretched(Duration interval) const { return scaled(interval, stretch()); }

    /// Waking costs more than many probes do, so send times closer than this share a wake-up. That moves none by more
    /// than a twelfth of its interval or half a millisecond. Probes in a burst queue behind each other, so bursts grow
    /// past `small_burst` only at rates that need a fast link anyway.
    Duration spacing() const {
        constexpr double small_burst = 8;
        constexpr double largest_burst = 128;
        if (sessions_.empty())
            return 0s;
        const double rate = rate_ / stretch();
        const double burst = std::clamp(rate * 1.28e-3, small_burst, largest_burst);
        return std::clamp<Duration>(std::min(stretched(sessions_.begin()->first) / 12, scaled(1s, burst / rate)), 500us,
                                    80ms);
    }

    /// The first send time at or after `from`.
    Time send_time(Duration interval, Phase phase, Time from) const {
        const Duration period = stretched(interval);
        const Duration ahead = (epoch_ + scaled(period, phase) - from) % period;
        return from + (ahead < 0ns ? ahead + period : ahead);
    }

    /// When a probe of a diagnosis may be sent. They add at most 15% to the rate, or a few dozen a second to a low one.
    Time next_extra(Time now) const { return std::max(now, extra_paid_ - scaled(1s, extra_burst() / extra_rate())); }
    void take_extra(Time now) {
        extra_paid_ = std::max(extra_paid_, now) + scaled(1s, 1 / extra_rate());
        const double spare = std::max(0.0, limit_ - wanted_rate());
        owed_ += std::max(0.0, 1 - spare / extra_rate());
    }
    /// True if a session must pass over its send time, since an extra probe has taken its place under the limit.
    bool repay() {
        if (owed_ < 1)
            return false;
        --owed_;
        return true;
    }

private:
    double extra_rate() const { return std::min(std::max(0.15 * wanted_rate(), 30.0), 0.15 * limit_); }
    double extra_burst() const { return std::min(std::max(extra_rate() / 20, 32.0), limit_ / 4); }

    static Duration scaled(Duration duration, double factor) {
        return Duration(static_cast<int64_t>(static_cast<double>(duration.count()) * factor));
    }

    Time epoch_;
    std::map<Duration, size_t> sessions_; ///< how many have each interval
    uint64_t steps_ = 0;
    uint64_t crowded_ = 0;
    double rate_ = 0;
    double limit_ = INFINITY;
    Time extra_paid_; ///< until when the extra probes so far have used up their rate
    double owed_ = 0;
};

} // namespace srpmd::probe
