// One metric of one list: the level to advertise, its A bits, and the error that the level has run up.
#pragma once

#include "agent/damping/evidence.hpp"
#include "agent/damping/reason.hpp"

namespace srpmd::damping {

/// How many advertise-intervals a list's past counts for.
constexpr int long_term_intervals = 10;

class MetricDamper {
public:
    /// The budgets of error that move the level, in thresholds times windows.
    struct Bar {
        double rise;
        double fall;
    };

    explicit MetricDamper(Metric metric) : metric_(metric) {}

    const Directions& level() const { return level_; }
    bool anomalous(stamp::Direction direction) const { return flags_[direction]; }

    /// Weighs a window. An urgent change moves the level at once, and is returned; another waits for release().
    Trigger judge(const Directions& window, Time end, Bar bar, const Settings& settings);
    /// Moves the level to a list's first window, or to what a detector found in the middle of one.
    Reason jump(const Directions& values, Time sampled, const Settings& settings);
    /// Takes out what has had no sample since `cutoff`, and says whether there was any.
    bool expire(Time cutoff);
    /// Forgets a direction's values. Its A bit stays, since only measurements clear that.
    void forget(stamp::Direction direction);
    /// Drops the A bits if they have no bounds any more.
    void configure(const Settings& settings);

    Trigger waiting() const;
    /// Moves the level to the latest windows, unless they differ from it by chance or must wait.
    void release();
    /// When the improvement now seen will have lasted long enough; never if none is held.
    Time proven_at() const { return proven_at_; }

private:
    void accept(const Directions& values);
    bool raise_flags(const Directions& values, const Settings& settings);
    void lower_flags(const Directions& window, Time end, const Settings& settings);
    void add_errors(const Directions& window, Time end, Bar bar, const Settings& settings);
    bool in_any(const Directions& values, const auto& holds);

    Metric metric_;
    bool is_due_ = false;       ///< `recent_` waits for advertise-interval
    bool is_renewable_ = false; ///< it can go with any advertisement
    std::array<bool, directions.size()> flags_{};
    std::array<bool, directions.size()> clears_{};
    Directions level_{};
    Directions recent_{};       ///< the windows that the errors come from; else the last one
    Time erring_since_ = never; ///< the end of the first of them, since what they show may have begun late in it
    Time proven_at_ = never;
    /// Of the average and of the minimum; negative where the level is too high.
    std::array<std::array<float, 2>, directions.size()> errors_{};
    std::array<Time, directions.size()> calm_since_{never, never};
    std::array<Time, directions.size()> sampled_{};
};

} // namespace srpmd::damping
