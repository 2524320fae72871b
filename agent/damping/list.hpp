// One segment list or link: its windows, its liveness, and the values that it wants advertised.
#pragma once

#include "agent/damping/detectors.hpp"
#include "agent/damping/liveness.hpp"
#include "agent/damping/metric_damper.hpp"
#include "agent/damping/rollup.hpp"

namespace srpmd::damping {

class List {
public:
    /// What the list is advertised as. It follows liveness down at once, and up again slowly. One that is `flapping`
    /// has its measured values, and the A bit of loss.
    enum class AdvertisedState : uint8_t { unmeasured, measured, dead, unrouted, flapping };

    struct Advertised {
        AdvertisedState advertised_state = AdvertisedState::unmeasured;
        bgpls::Performance performance;

        bool operator==(const Advertised&) const = default;
    };

    /// `route_metrics` is what the route advertises of its lists' roll-up.
    List(config::SharedSettings settings, unsigned route_metrics);
    void configure(config::SharedSettings settings, unsigned route_metrics, Time now);

    /// Both return the trigger that must not wait for advertise-interval.
    Trigger add(const stamp::Outcome& outcome, Time now);
    Trigger close_window();
    /// Makes the first window end now, if it is open.
    void shorten_first_window(Time now);
    /// never while no outcomes come.
    Time window_end() const { return span_.end; }

    /// The trigger that waits for advertise-interval.
    Trigger waiting() const;
    /// The latest replies may be the start of a step.
    bool rising() const { return step_.in_run() || (sweep_ && sweep_->step.in_run()); }
    /// Brings advertised() up to date, with the change that was waiting.
    void publish();
    const Advertised& advertised() const { return advertised_; }

    const Settings& settings() const { return *settings_; }
    const LivenessDetector& liveness() const { return liveness_; }
    AdvertisedState advertised_state() const { return advertised_state_; }
    /// Windows without any outcome are passed over.
    const std::optional<stamp::Measurement>& last_window() const { return last_window_; }
    bool window_is_empty() const { return window_is_empty_; }
    /// When a list that is advertised as down, but answers again, can be advertised as up; else never.
    Time returns_at() const;
    /// When an improvement will have lasted long enough; else never.
    Time proven_at() const;

private:
    struct Span {
        Time start;
        Time end;
    };

    Trigger detect(const stamp::Outcome& outcome);
    Trigger detect_step(const stamp::Outcome& outcome);
    Trigger follow_liveness();
    Trigger judge(const stamp::Measurement& window, Span span);
    MetricDamper::Bar bar(Metric metric, Span span) const;
    Trigger weigh(const Values& values, Span span);
    bool varies_by_one_step(const Values& values) const;
    bool hides_loss(Span span) const;
    Trigger expire(Time now);
    void enter(AdvertisedState advertised_state);
    void watch();
    void forget_step();
    Advertised current() const;
    Trigger if_carried(Metric metric, Trigger trigger) const;

    config::SharedSettings settings_;
    unsigned advertised_metrics_; ///< what is advertised of this list, by itself or by its route
    AdvertisedState advertised_state_ = AdvertisedState::unmeasured;
    bool dead_forward_ = false; ///< of a dead list: the forward path is known to be at fault
    bool window_is_empty_ = true;
    bool skipped_ = false;                             ///< some reply came before that of an earlier probe
    std::array<bool, stamp::metrics.size()> jumped_{}; ///< so the open window began at another level
    float penalty_ = 0;                                ///< its advertisements of late
    float latest_us_ = 0;                              ///< the round trip of the last few replies
    float opening_us_ = 0;                             ///< the same, when the open window began
    bool has_fallen_ = false;                          ///< within the last window
    float ceiling_ = 0;                                ///< the highest sustained delay of late
    Time entered_;                                     ///< the end of the window in which it last went down
    uint32_t awaited_ = 0;                             ///< the sequence number after that of the last outcome
    Time began_;                                       ///< the start of the first window
    Span span_{never, never};
    Time heard_ = Time::min(); ///< the end of the last window in which a probe was answered, lost or found no reflector
    LivenessDetector liveness_;
    StepDetector step_;
    std::unique_ptr<Sweep> sweep_; ///< only with ecmp-sweep
    Peak peak_;
    LossDetector loss_;
    stamp::Window window_;
    std::array<MetricDamper, stamp::metrics.size()> dampers_{MetricDamper(stamp::delay), MetricDamper(stamp::variation),
                                                             MetricDamper(stamp::loss)};
    std::optional<stamp::Measurement> last_window_;
    Advertised advertised_;
};

} // namespace srpmd::damping
