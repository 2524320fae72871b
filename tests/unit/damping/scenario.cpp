#include "tests/unit/damping/scenario.hpp"

#include <cmath>
#include <numbers>

namespace srpmd::damping::scenario {

// SplitMix64.
double Random::uniform() {
    uint64_t mixed = state_ += 0x9E3779B97F4A7C15;
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9;
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB;
    return static_cast<double>((mixed ^ mixed >> 31) >> 11) * 0x1p-53;
}

Duration Random::up_to(Duration limit) {
    return std::chrono::duration_cast<Duration>(limit * uniform());
}

/// Its mean is 1, and its deviation 0.95.
double Random::log_normal() {
    constexpr double sigma = 0.8;
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return std::exp(sigma * radius * std::cos(2 * std::numbers::pi * uniform()) - sigma * sigma / 2);
}

config::Settings test_settings() {
    return {.probing = {.interval = 100ms}};
}

Bench::Bench(const config::Settings& given, const std::vector<uint32_t>& weights)
    : settings(std::make_shared<const config::Settings>(given)), lists_(weights.size()) {
    std::vector<SegmentList> lists;
    lists.reserve(weights.size());
    for (const uint32_t weight : weights)
        lists.push_back({weight, settings});
    route.configure(settings, lists, Time());
}

void Bench::add(size_t list, const stamp::Outcome& outcome, Duration time) {
    now = time;
    if (tap)
        tap(list, outcome, Time(time));
    route.add(list, outcome, Time(time));
}

void Bench::probe(const std::vector<Path>& paths, Duration until, uint64_t seed) {
    const config::Probing probing = settings->probing;
    const auto complete = [&](Time time) {
        for (; !flights_.empty() && flights_.back().completes <= time; flights_.pop_back())
            add(flights_.back().list, flights_.back().outcome, flights_.back().completes.time_since_epoch());
    };
    lists_ = paths.size();
    Random random(seed);
    std::vector<int> bursting(paths.size());
    for (Duration round = now; round < until; round += probing.interval, ++sequence_) {
        for (size_t list = 0; list < paths.size(); ++list) {
            const Duration time = round + probing.interval * static_cast<int64_t>(list) / std::ssize(paths);
            complete(Time(time));
            const Conditions path = paths[list](time);
            if (random.up_to(path.between_bursts) < probing.interval && path.between_bursts > 0s)
                bursting[list] = 1 + static_cast<int>(3 * random.uniform());
            const double us = path.delay_us * (bursting[list] > 0 ? 3 : 1) + path.jitter_us * random.log_normal();
            bursting[list] = std::max(0, bursting[list] - 1);

            Flight flight{Time(time), list, {stamp::ProbeResult::unknown, path.discard, sequence_, Time(time)}};
            if (path.discard == stamp::Discard::none && 100 * random.uniform() < path.loss_percent) {
                flight.outcome.result = stamp::ProbeResult::lost;
                flight.completes += probing.timeout;
            } else if (path.discard == stamp::Discard::none) {
                flight.outcome.result = stamp::ProbeResult::answered;
                flight.outcome.round_trip = Duration(std::llround(us * 1e3));
                flight.outcome.forward = *flight.outcome.round_trip * 3 / 4;
                flight.completes += *flight.outcome.round_trip;
            }
            flights_.insert(std::ranges::lower_bound(flights_, flight.completes, std::greater(), &Flight::completes),
                            flight);
        }
    }
    complete(Time(until));
    now = until;
}

const Decision& Bench::at(Duration time) const {
    return decisions.at(std::ranges::upper_bound(decisions, time, {}, &Decision::time) - decisions.begin() - 1);
}

void Bench::measured(size_t /*list*/, const stamp::Measurement& /*measurement*/) {
    ++windows;
}

void Bench::rolled_up(const stamp::Measurement& measurement) {
    rollups.push_back(measurement);
}

void Bench::liveness_changed(size_t list, bool up, std::string_view reason) {
    changes.push_back({now, list, up, std::string(reason)});
}

void Bench::decided(Reason reason) {
    Decision decision{route.last_decision()->first.time_since_epoch(), reason, route.advertised()};
    for (size_t list = 0; list < lists_; ++list)
        decision.lists.push_back(route.advertised(list));
    decisions.push_back(std::move(decision));
}

} // namespace srpmd::damping::scenario
