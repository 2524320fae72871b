#include "agent/damping/detectors.hpp"

#include <algorithm>
#include <utility>

namespace srpmd::damping {
namespace {

/// So many losses give their ratio to within about 30 %.
constexpr uint32_t enough_episodes = 12;

} // namespace

double step_above(const Samples& delay, const Samples& variation, const Settings& settings) {
    if (delay.empty())
        return INFINITY;
    const double noise = variation.empty() ? 0 : 2 * variation.mean();
    return std::max(urgent_above(stamp::delay, delay.mean(), settings), delay.mean() + noise);
}

void StepDetector::watch(double bound) {
    if (bound != bound_ && std::ranges::any_of(latest_.begin(), latest_.begin() + std::min(count_, sustained_probes),
                                               [&](Delays delays) { return delays[stamp::round_trip] <= bound; }))
        count_ = 0;
    bound_ = bound;
}

bool StepDetector::add(Delays delays, Time sent, uint32_t replies) {
    if (delays[stamp::round_trip] <= bound_) {
        count_ = 0;
        return false;
    }
    if (count_ == 0)
        since_ = sent;
    latest_[count_++ % sustained_probes] = delays;
    return count_ >= replies && sent - since_ >= sustained_time;
}

Directions StepDetector::level(const Settings& settings) const {
    auto sorted = latest_;
    std::ranges::sort(sorted, {}, [](Delays delays) { return delays[stamp::round_trip]; });
    const double median = sorted[sustained_probes / 2 - 1][stamp::round_trip];
    const double reach = median * settings.accelerated_threshold.value_or(0) / 100;

    Directions level{};
    for (const stamp::Direction direction : directions) {
        Samples all;
        Samples& typical = level[direction];
        for (const Delays delays : sorted) {
            all.add(delays[direction]);
            if (std::abs(delays[stamp::round_trip] - median) <= reach)
                typical.add(delays[direction]);
        }
        typical.min = all.min;
        typical.max = all.max;
        if (std::isnan(all.sum))
            typical = {};
    }
    return level;
}

std::optional<Delays> Sweep::add(uint32_t sequence, Delays delays) {
    latest_[stamp::flow_of(sequence, latest_.size())] = delays;
    if (++probes_ < latest_.size() || std::isnan(delays[stamp::round_trip]))
        return std::nullopt;
    Delays sum{};
    float flows = 0;
    for (const Delays flow : latest_) {
        if (std::isnan(flow[stamp::round_trip]))
            continue;
        ++flows;
        for (const stamp::Direction direction : directions)
            sum[direction] += flow[direction];
    }
    return Delays{sum[stamp::round_trip] / flows, sum[stamp::forward] / flows};
}

Directions Sweep::level(const Settings& settings) const {
    Directions level = step.level(settings);
    for (const stamp::Direction direction : directions) {
        for (const Delays flow : latest_) {
            level[direction].min = std::fmin(level[direction].min, flow[direction]);
            level[direction].max = std::fmax(level[direction].max, flow[direction]);
        }
    }
    return level;
}

void Peak::add(float us, Time sent, uint32_t replies) {
    lowest_ = count_ == 0 ? us : std::min(lowest_, us);
    if (count_++ == 0)
        since_ = sent;
    if (count_ >= replies && sent - since_ >= sustained_time) {
        highest_ = std::max(highest_, lowest_);
        count_ = 0;
    }
}

bool LossDetector::add(const stamp::Outcome& outcome, const Samples& level, const Settings& settings) {
    const bool lost = outcome.result == stamp::ProbeResult::lost;
    if (episodes_ == 0) {
        // The loss that starts the count is left out of it, or the ratio would come out too high.
        if (lost && !level.empty()) {
            since_ = outcome.sent;
            episodes_ = 1;
            last_lost_ = outcome.sequence;
        }
        return false;
    }
    ++probes_;
    forward_sent_ += outcome.forward_sent;
    forward_lost_ += outcome.forward_lost;
    const double bound = urgent_above(stamp::loss, level.mean(), settings);
    const Duration age = outcome.sent - since_;
    if (level.empty() || 100.0 * (lost_ + 1) <= bound * probes_ || age > 2 * settings.window) {
        *this = {};
        return false;
    }
    if (!lost)
        return false;
    ++lost_;
    // Only a loss that begins an episode can end the count, so a list that is dying is left to liveness.
    if (std::exchange(last_lost_, outcome.sequence) == outcome.sequence - 1)
        return false;
    return ++episodes_ >= enough_episodes && age >= sustained_time && round_trip().mean() > bound &&
           is_significant(stamp::loss, level, round_trip(), settings);
}

Directions LossDetector::level(const Settings& settings) const {
    Directions level{round_trip()};
    const double percent = round_trip().mean();
    const auto sent = static_cast<double>(forward_sent_);
    if (!settings.probing.stateful_reflector && settings.one_way == stamp::OneWay::half)
        level[stamp::forward] = Samples::of_loss(probes_, stamp::Window::half_loss(percent));
    else if (settings.probing.stateful_reflector && settings.probing.ecmp_sweep == 1 && sent > 0)
        level[stamp::forward] =
            Samples::of_loss(sent, std::clamp(100 * static_cast<double>(forward_lost_) / sent, 0.0, percent));
    return level;
}

} // namespace srpmd::damping
