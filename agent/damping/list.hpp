// One segment list or link: its windows, its liveness, and the values that it wants told.
#pragma once

#include "agent/damping/detectors.hpp"
#include "agent/damping/gauge.hpp"
#include "agent/damping/pulse.hpp"

namespace srpmd::damping {

class List {
public:
    /// What the list is advertised as. It follows the pulse down at once, and up again slowly.
    enum class Standing : uint8_t { unmeasured, measured, dead, unrouted };

    struct Told {
        Standing standing = Standing::unmeasured;
        bgpls::Performance performance;

        bool operator==(const Told&) const = default;
    };

    /// `route_content` is what the route advertises of its lists' roll-up.
    List(config::SharedSettings settings, unsigned route_content);
    void configure(config::SharedSettings settings, unsigned route_content, Time now);

    /// Both return the news that must not wait for advertise-interval.
    News add(const stamp::Outcome& outcome, Time now);
    News close_window();
    /// never while no outcomes come.
    Time window_end() const { return span_.end; }

    /// The news that waits for advertise-interval.
    News waiting() const;
    /// The latest replies may be the start of a step.
    bool rising() const { return step_.in_run(); }
    /// Brings told() up to date, with the news that was waiting.
    void publish();
    const Told& told() const { return told_; }

    const Settings& settings() const { return *settings_; }
    const Pulse& pulse() const { return pulse_; }
    Standing standing() const { return standing_; }
    /// Windows without any outcome are passed over.
    const std::optional<stamp::Measurement>& last_window() const { return last_window_; }
    bool window_is_empty() const { return window_is_empty_; }
    /// When a list that is told as down, but answers again, can be told so; else never.
    Time returns_at() const;
    /// When an improvement will have lasted long enough; else never.
    Time proven_at() const;

private:
    struct Span {
        Time start;
        Time end;
    };

    News detect(const stamp::Outcome& outcome);
    News judge(const stamp::Measurement& window, Span span);
    bool hides_loss(Span span) const;
    News expire(Time now);
    void stand(Standing standing);
    void watch();
    Told current() const;
    News if_carried(Metric metric, News news) const;

    config::SharedSettings settings_;
    unsigned content_; ///< what is advertised of this list, by itself or by its route
    Standing standing_ = Standing::unmeasured;
    bool window_is_empty_ = true;
    bool skipped_ = false; ///< some reply came before that of an earlier probe
    uint32_t awaited_ = 0; ///< the sequence number after that of the last outcome
    Time began_;           ///< the start of the first window
    Span span_{never, never};
    Time heard_ = Time::min(); ///< the end of the last window in which a probe was answered or lost
    Pulse pulse_;
    StepDetector step_;
    Peak peak_;
    LossDetector loss_;
    stamp::Window window_;
    std::array<Gauge, stamp::metrics.size()> gauges_{Gauge(stamp::delay), Gauge(stamp::variation), Gauge(stamp::loss)};
    std::optional<stamp::Measurement> last_window_;
    Told told_;
};

} // namespace srpmd::damping
