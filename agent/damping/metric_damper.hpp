// One metric of one list: the level to advertise, its A bits, and the evidence that the level has moved.
#pragma once

#include "agent/damping/evidence.hpp"
#include "agent/damping/reason.hpp"

namespace srpmd::damping {

/// How many advertise-intervals a list's past counts for.
constexpr int long_term_intervals = 10;

class MetricDamper {
public:
    explicit MetricDamper(Metric metric) : metric_(metric) {}

    const Directions& level() const { return level_; }
    bool anomalous(stamp::Direction direction) const { return flags_[direction]; }

    /// Takes a list's first window as it is.
    void start(const Directions& window, Time end, const Settings& settings);
    /// Weighs a window. An urgent change moves the level at once, and is returned; another waits for release().
    Trigger judge(const Directions& window, Time end, const Settings& settings);
    /// Moves the level to what a detector found in the middle of a window.
    Reason jump(const Directions& values, const Settings& settings);
    /// Takes out what has had no sample since `cutoff`, and says whether there was any.
    bool expire(Time cutoff);
    /// Forgets a direction's values. Its A bit stays, since only measurements clear that.
    void forget(stamp::Direction direction);
    /// Drops the A bits if they have no bounds any more.
    void configure(const Settings& settings);

    Trigger waiting() const;
    void release();
    /// When the improvement now seen will have lasted long enough; never if there is none.
    Time proven_at(const Settings& settings) const;

private:
    enum class Side : uint8_t { neither, better, worse };

    /// Consecutive windows taken together.
    struct Stretch {
        Directions values{};
        Time since = never; ///< the end of the first, since what they show may have begun late in it

        void add(const Directions& window, Time end);
    };
    struct Waiting {
        Directions values;
        std::array<bool, directions.size()> clears{};
    };

    void accept(const Directions& values);
    bool raise_flags(const Directions& values, const Settings& settings);
    void lower_flags(const Directions& window, Time end, const Settings& settings);
    void extend_consecutive_windows(const Directions& window, Time end, const Settings& settings);
    bool extend_long_term(const Directions& window, Time end, const Settings& settings);
    bool passes_threshold(const Directions& values, const Settings& settings) const;
    bool shows(Side side, const Directions& values, const Settings& settings) const;
    bool is_urgent(const Directions& values, const Settings& settings) const;

    Metric metric_;
    Side side_ = Side::neither; ///< of the level, where the consecutive windows lie
    bool jumped_ = false;       ///< so the open window began at another level
    std::array<bool, directions.size()> flags_{};
    Directions level_{};
    std::unique_ptr<Stretch> consecutive_windows_; ///< while there is a side
    Stretch long_term_;
    std::array<Time, directions.size()> calm_since_{never, never}; ///< counted like a Stretch
    std::array<Time, directions.size()> sampled_{};
    std::unique_ptr<Waiting> waiting_;
};

} // namespace srpmd::damping
