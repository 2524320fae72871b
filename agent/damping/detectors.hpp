// What is seen probe by probe, and a window's average would show late or hide.
#pragma once

#include "agent/damping/evidence.hpp"

#include <cmath>

namespace srpmd::damping {

/// A reply's delays in microseconds, by direction; NaN for a one-way delay that it did not give.
using Delays = std::array<float, directions.size()>;

/// The delay that replies must exceed to be a step up from `delay`. Infinite where no step is looked for.
double step_above(const Samples& delay, const Samples& variation, const Settings& settings);

/// Finds a sustained run of replies above a bound.
class StepDetector {
public:
    void watch(double bound);
    /// True when the run is sustained.
    bool add(Delays delays, Time sent);
    bool in_run() const { return count_ > 0; }
    /// The new level, unmoved by a burst within the run.
    Directions level(const Settings& settings) const;

private:
    double bound_ = INFINITY;
    Time since_;
    uint32_t count_ = 0;
    std::array<Delays, sustained_probes> latest_{};
};

/// The highest delay that was sustained within a window.
class Peak {
public:
    void add(Delays delays, Time sent);
    /// The window's delays, raised to the peak if that is a step above their average: the path is flapping.
    Directions judged(const stamp::Measurement& window, const Settings& settings) const;

private:
    Delays highest_{};
    Delays lowest_{}; ///< of the block of replies being gathered
    Time since_;
    uint32_t count_ = 0;
};

/// Follows the loss ratio from a lost probe on, for as long as it stays above the level.
class LossDetector {
public:
    /// True when loss is sustained, urgent and beyond chance.
    bool add(const stamp::Outcome& outcome, const Samples& level, const Settings& settings);
    Directions level(const Settings& settings) const;

private:
    Samples round_trip() const { return Samples::of_loss(probes_, 100.0 * lost_ / probes_); }

    Time since_;
    uint32_t episodes_ = 0; ///< consecutive losses are one, since a single outage says little about the ratio
    uint32_t last_lost_ = 0;
    uint32_t probes_ = 0;
    uint32_t lost_ = 0;
    int64_t forward_sent_ = 0;
    int64_t forward_lost_ = 0;
};

} // namespace srpmd::damping
