#include "agent/damping/metric_damper.hpp"

#include <cmath>
#include <utility>

namespace srpmd::damping {
namespace {

using stamp::Direction;
using stamp::round_trip;

/// So one window, which may hold one outage or spike, cannot decide for loss or variation on a restless path.
constexpr double worst_window = 3;

/// The minimum, as samples that have no noise.
Samples lowest(const Samples& samples) {
    return {samples.count, samples.count * samples.min};
}

/// Nothing is below a bound of 0, so there 0 itself must do.
bool is_calm(const Samples& samples, const config::Bounds& bounds) {
    return samples.mean() < bounds.clear || samples.mean() == 0;
}

} // namespace

/// Asks about the average in each direction, and about the minimum of delay.
bool MetricDamper::in_any(const Directions& values, const auto& holds) {
    return std::ranges::any_of(directions, [&](Direction way) {
        return holds(level_[way], values[way], errors_[way][0]) ||
               (metric_ == stamp::delay && holds(lowest(level_[way]), lowest(values[way]), errors_[way][1]));
    });
}

Trigger MetricDamper::judge(const Directions& window, Time end, Bar bar, const Settings& settings) {
    for (const Direction direction : directions)
        if (!window[direction].empty())
            sampled_[direction] = end;
    if (window[round_trip].empty())
        return {};
    if (raise_flags(window, settings)) {
        accept(window);
        return Reason::anomaly;
    }
    add_errors(window, end, bar, settings);

    const auto shows = [&](const Samples& level, const Samples& recent, float) {
        return is_significant(metric_, level, recent, settings);
    };
    const auto is_due = [&](const Samples& level, const Samples& recent, float error) {
        return (error >= bar.rise || -error >= bar.fall) && shows(level, recent, error);
    };
    const auto is_urgent = [&](const Samples& level, const Samples& recent, float error) {
        return is_due(level, recent, error) &&
               level.mean() + std::abs(recent.mean() - level.mean()) > urgent_above(metric_, level.mean(), settings);
    };
    // RFC 8570 section 5: while an A bit is set, good news waits for the interval.
    const bool is_flagged = flags_[round_trip] || flags_[stamp::forward];
    const Time proven = erring_since_ + std::max(settings.improvement_hold, is_flagged * settings.advertise_interval);
    const bool rises = in_any(recent_, [](const Samples&, const Samples&, float error) { return error > 0; });
    const bool is_held = !rises && (end < proven || bar.fall == INFINITY);
    proven_at_ = is_held && end < proven && in_any(recent_, shows) ? proven : never;
    is_due_ = !is_held && in_any(recent_, is_due);
    is_renewable_ = !is_held && (metric_ == stamp::variation || shows(level_[round_trip], recent_[round_trip], 0) ||
                                 std::abs(change(metric_, level_[round_trip], recent_[round_trip], settings)) <= 1);
    lower_flags(window, end, settings);
    if (is_due_ && waiting() == Reason::periodic && in_any(recent_, is_urgent)) {
        accept(recent_);
        return Reason::accelerated;
    }
    is_due_ |=
        in_any(window, [](const Samples& level, const Samples& now, float) { return level.empty() && !now.empty(); });
    return {};
}

/// Page's cumulative sum, with the threshold as its slack. An error to the other side starts it again.
void MetricDamper::add_errors(const Directions& window, Time end, Bar bar, const Settings& settings) {
    bool goes_on = false;
    in_any(window, [&](const Samples& level, const Samples& now, float& sum) {
        // A level of twice the truth is as wrong as one of half.
        const double error =
            std::max(0.0, change(metric_, level, now, settings)) - std::max(0.0, change(metric_, now, level, settings));
        const double side = std::copysign(1, std::abs(error) > 1 ? error : sum);
        const double excess = std::min(side * error, metric_ == stamp::delay ? INFINITY : worst_window) - 1;
        const double total = std::clamp(std::max(0.0, side * sum) + excess, 0.0, 2 * bar.rise + 1);
        goes_on |= side * sum > 0 && total > 0;
        sum = static_cast<float>(side * total);
        return false;
    });
    if (!goes_on)
        erring_since_ = end;
    // If the delay has moved again, or drifts, an average with the earlier windows would lag behind it.
    const auto has_moved = [&](Direction way) {
        return is_significant(metric_, recent_[way], window[way], settings) ||
               (metric_ == stamp::delay &&
                std::abs(change(metric_, lowest(recent_[way]), lowest(window[way]), settings)) > 1);
    };
    if (!goes_on || std::ranges::any_of(directions, has_moved) ||
        (metric_ == stamp::delay && std::abs(change(metric_, level_[round_trip], recent_[round_trip], settings)) <= 1))
        recent_ = {};
    for (const Direction direction : directions)
        recent_[direction].merge(window[direction]);
}

Reason MetricDamper::jump(const Directions& values, Time sampled, const Settings& settings) {
    sampled_.fill(sampled);
    const bool raised = raise_flags(values, settings);
    accept(values);
    return raised ? Reason::anomaly : Reason::accelerated;
}

void MetricDamper::accept(const Directions& values) {
    level_ = values;
    recent_ = {};
    errors_ = {};
    is_due_ = is_renewable_ = false;
    clears_ = {};
    proven_at_ = never;
}

// RFC 8570 section 4.1: each direction's own value is held against the bounds.
bool MetricDamper::raise_flags(const Directions& values, const Settings& settings) {
    const auto& bounds = settings.anomaly[metric_];
    bool raised = false;
    for (const Direction direction : directions) {
        if (!bounds || values[direction].empty())
            continue;
        if (!is_calm(values[direction], *bounds))
            calm_since_[direction] = never;
        if (values[direction].mean() > bounds->set && !std::exchange(flags_[direction], true))
            raised = true;
    }
    return raised;
}

// RFC 8570 section 5, item 4.
void MetricDamper::lower_flags(const Directions& window, Time end, const Settings& settings) {
    for (const Direction direction : directions) {
        clears_[direction] = false;
        if (!flags_[direction] || window[direction].empty() || !is_calm(window[direction], *settings.anomaly[metric_]))
            continue;
        calm_since_[direction] = std::min(calm_since_[direction], end);
        clears_[direction] = end - calm_since_[direction] >= settings.advertise_interval;
        if (clears_[direction])
            recent_ = window;
    }
}

bool MetricDamper::expire(Time cutoff) {
    bool expired = false;
    for (const Direction direction : directions) {
        if (sampled_[direction] > cutoff)
            continue;
        expired |= !level_[direction].empty();
        forget(direction);
    }
    return expired;
}

void MetricDamper::forget(Direction direction) {
    level_[direction] = recent_[direction] = {};
    errors_[direction] = {};
    calm_since_[direction] = never;
    clears_[direction] = false;
    if (direction == round_trip) {
        is_due_ = is_renewable_ = false;
        proven_at_ = never;
    }
}

void MetricDamper::configure(const Settings& settings) {
    if (settings.anomaly[metric_])
        return;
    flags_ = clears_ = {};
    calm_since_.fill(never);
}

Trigger MetricDamper::waiting() const {
    return clears_ != decltype(clears_){} ? Reason::anomaly_cleared
           : is_due_                      ? Trigger(Reason::periodic)
                                          : std::nullopt;
}

void MetricDamper::release() {
    if (!waiting() && !is_renewable_)
        return;
    for (const Direction direction : directions)
        if (clears_[direction]) {
            flags_[direction] = false;
            calm_since_[direction] = never;
        }
    accept(recent_);
}

} // namespace srpmd::damping
