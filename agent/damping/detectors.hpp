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
    /// True when the run is sustained, which takes at least so many replies.
    bool add(Delays delays, Time sent, uint32_t replies);
    bool in_run() const { return count_ > 0; }
    /// The new level, unmoved by a burst within the run.
    Directions level(const Settings& settings) const;

private:
    double bound_ = INFINITY;
    Time since_;
    uint32_t count_ = 0;
    std::array<Delays, sustained_probes> latest_{};
};

/// Consecutive probes of a sweep take different paths, so the list's delay is the average of each flow's latest reply.
class Sweep {
public:
    /// So many flows in a row are hardly ever all on one of several ECMP members.
    static constexpr uint32_t flows_in_a_row = 10;

    explicit Sweep(uint32_t flows) : latest_(flows, {NAN, NAN}) {}

    /// Takes NaN for a probe without a delay. Returns the new average, once each flow has had a probe.
    std::optional<Delays> add(uint32_t sequence, Delays delays);
    /// A reply stays in the average for a whole round, so only a longer run of averages is sustained.
    uint32_t sustained() const { return latest_.size() + sustained_probes; }
    /// The level that `step` has found, with the extremes of the flows.
    Directions level(const Settings& settings) const;

    StepDetector step; ///< of the averages

private:
    std::vector<Delays> latest_;
    size_t probes_ = 0;
};

/// The highest round trip that was sustained within a window.
class Peak {
public:
    void add(float us, Time sent, uint32_t replies);
    float highest() const { return highest_; }

private:
    float highest_ = 0;
    float lowest_ = 0; ///< of the block of replies being gathered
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
