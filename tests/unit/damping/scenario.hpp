// Paths made of random numbers, probed in virtual time.
#pragma once

#include "agent/damping/route.hpp"

#include <functional>

namespace srpmd::damping::scenario {

/// What a path is like at some moment. The defaults are the test path of docs/damping.md.
struct Conditions {
    double delay_us = 20'000;
    double jitter_us = 300; ///< the mean of a log-normal addition
    double loss_percent = 0.1;
    Duration between_bursts = 40s; ///< on average; a burst is 1 to 3 probes at three times the delay. 0s for none
    stamp::Discard discard = stamp::Discard::none; ///< this host fails to probe

    double mean_us() const { return delay_us + jitter_us; }
};

/// A function of the time since the start.
using Path = std::function<Conditions(Duration)>;

struct Decision {
    Duration time;
    Reason reason;
    bgpls::Performance path;
    std::vector<bgpls::Performance> lists;

    double delay() const { return path.round_trip.delay_us.value(); }
    double loss() const { return path.round_trip.loss_percent.value(); }
    bool operator==(const Decision&) const = default;
};

struct Change {
    Duration time;
    size_t list;
    bool up;
    std::string reason;
};

/// Drives a route, and keeps what it says.
class Bench final : Route::Owner, Route::Observer {
public:
    Bench(const config::Settings& settings, const std::vector<uint32_t>& weights = {1});

    void add(size_t list, const stamp::Outcome& outcome, Duration time);
    /// Probes each list over its path. As on a network, a reply is completed after its delay and a loss after the
    /// timeout.
    void probe(const std::vector<Path>& paths, Duration until, uint64_t seed = 1);
    /// The last decision up to a time.
    const Decision& at(Duration time) const;

    config::SharedSettings settings;
    Route route{*this, *this};
    std::vector<Decision> decisions;
    std::vector<Change> changes;
    std::vector<stamp::Measurement> rollups;
    size_t windows = 0;
    Duration now{};
    /// Called before each outcome is added.
    std::function<void(size_t, const stamp::Outcome&, Time)> tap;

private:
    struct Flight {
        Time completes;
        size_t list;
        stamp::Outcome outcome;
    };

    void measured(size_t list, const stamp::Measurement& measurement) override;
    void rolled_up(const stamp::Measurement& measurement) override;
    void liveness_changed(size_t list, bool up, std::string_view reason) override;
    void decided(Reason reason) override;

    size_t lists_;
    uint32_t sequence_ = 0;
    std::vector<Flight> flights_; ///< the last to complete first
};

/// The defaults, at ten probes a second.
config::Settings test_settings();

/// Repeatable everywhere, which the standard distributions are not.
class Random {
public:
    explicit Random(uint64_t seed) : state_(seed * 0xD1342543DE82EF95) {}

    /// From 0 to below 1.
    double uniform();
    Duration up_to(Duration limit);
    double log_normal();

private:
    uint64_t state_;
};

} // namespace srpmd::damping::scenario
