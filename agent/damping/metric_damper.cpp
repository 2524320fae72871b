#include "agent/damping/metric_damper.hpp"

#include <cmath>
#include <utility>

namespace srpmd::damping {
namespace {

using stamp::Direction;
using stamp::round_trip;

bool in_either(const auto& holds) {
    return std::ranges::any_of(directions, holds);
}

/// Nothing is below a bound of 0, so there 0 itself must do.
bool is_calm(const Samples& samples, const config::Bounds& bounds) {
    return samples.mean() < bounds.clear || samples.mean() == 0;
}

} // namespace

void MetricDamper::Stretch::add(const Directions& window, Time end) {
    since = std::min(since, end);
    for (const Direction direction : directions)
        values[direction].merge(window[direction]);
}

void MetricDamper::start(const Directions& window, Time end, const Settings& settings) {
    raise_flags(window, settings);
    accept(window);
    sampled_.fill(end);
    jumped_ = false;
}

Trigger MetricDamper::judge(const Directions& window, Time end, const Settings& settings) {
    const bool jumped = std::exchange(jumped_, false);
    for (const Direction direction : directions)
        if (!window[direction].empty())
            sampled_[direction] = end;
    if (window[round_trip].empty() || (jumped && change(metric_, level_[round_trip], window[round_trip], settings) < 0))
        return {};

    waiting_.reset();
    if (raise_flags(window, settings)) {
        accept(window);
        return Reason::anomaly;
    }

    extend_consecutive_windows(window, end, settings);
    const bool long_term_differs = extend_long_term(window, end, settings);
    const Directions* trigger = nullptr;
    if (shows(Side::worse, window, settings))
        trigger = &window;
    else if (side_ == Side::worse ? shows(side_, consecutive_windows_->values, settings) : proven_at(settings) <= end)
        trigger = &consecutive_windows_->values;
    if (trigger && is_urgent(*trigger, settings)) {
        accept(*trigger);
        return Reason::accelerated;
    }

    if (in_either([&](Direction direction) { return level_[direction].empty() && !window[direction].empty(); }))
        trigger = &window;
    else if (!trigger && long_term_differs)
        trigger = &long_term_.values;
    if (trigger)
        waiting_ = std::make_unique<Waiting>(Waiting{*trigger});
    lower_flags(window, end, settings);
    return {};
}

Reason MetricDamper::jump(const Directions& values, const Settings& settings) {
    const bool raised = raise_flags(values, settings);
    accept(values);
    jumped_ = true;
    return raised ? Reason::anomaly : Reason::accelerated;
}

void MetricDamper::accept(const Directions& values) {
    level_ = values;
    side_ = Side::neither;
    consecutive_windows_.reset();
    long_term_ = {};
    waiting_.reset();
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
        if (!flags_[direction] || window[direction].empty() || !is_calm(window[direction], *settings.anomaly[metric_]))
            continue;
        calm_since_[direction] = std::min(calm_since_[direction], end);
        if (end - calm_since_[direction] < settings.advertise_interval)
            continue;
        if (!waiting_)
            waiting_ = std::make_unique<Waiting>();
        waiting_->values = window;
        waiting_->clears[direction] = true;
    }
}

void MetricDamper::extend_consecutive_windows(const Directions& window, Time end, const Settings& settings) {
    // Half a threshold is enough to belong, so that noise does not break up a change that only just counts.
    const auto beyond = [&](double sign) {
        return in_either([&](Direction direction) {
            return sign * change(metric_, level_[direction], window[direction], settings) > 0.5;
        });
    };
    const Side side = beyond(+1) ? Side::worse : beyond(-1) ? Side::better : Side::neither;
    if (std::exchange(side_, side) != side)
        consecutive_windows_ = side == Side::neither ? nullptr : std::make_unique<Stretch>();
    if (!consecutive_windows_)
        return;
    // If the level has moved again, or drifts, an average with the earlier windows would lag behind it.
    const bool moved = in_either([&](Direction direction) {
        return is_significant(metric_, consecutive_windows_->values[direction], window[direction], settings);
    });
    if (moved || (consecutive_windows_->since <= end - settings.advertise_interval &&
                  !passes_threshold(consecutive_windows_->values, settings)))
        consecutive_windows_->values = {};
    consecutive_windows_->add(window, end);
}

// A difference that chance might still explain keeps the long-term average growing, so any real one is advertised.
bool MetricDamper::extend_long_term(const Directions& window, Time end, const Settings& settings) {
    long_term_.add(window, end);
    if (end - long_term_.since < long_term_intervals * settings.advertise_interval)
        return false;
    if (!passes_threshold(long_term_.values, settings))
        long_term_ = {};
    return shows(Side::worse, long_term_.values, settings) || shows(Side::better, long_term_.values, settings);
}

bool MetricDamper::passes_threshold(const Directions& values, const Settings& settings) const {
    return in_either([&](Direction direction) {
        return std::abs(change(metric_, level_[direction], values[direction], settings)) > 1;
    });
}

bool MetricDamper::shows(Side side, const Directions& values, const Settings& settings) const {
    return in_either([&](Direction direction) {
        return is_significant(metric_, level_[direction], values[direction], settings) &&
               (values[direction].mean() > level_[direction].mean()) == (side == Side::worse);
    });
}

bool MetricDamper::is_urgent(const Directions& values, const Settings& settings) const {
    return in_either([&](Direction direction) {
        return is_significant(metric_, level_[direction], values[direction], settings) &&
               values[direction].mean() > urgent_above(metric_, level_[direction].mean(), settings);
    });
}

Time MetricDamper::proven_at(const Settings& settings) const {
    const bool improved = side_ == Side::better && shows(side_, consecutive_windows_->values, settings);
    return improved ? consecutive_windows_->since + settings.advertise_interval : never;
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
    level_[direction] = long_term_.values[direction] = {};
    if (consecutive_windows_)
        consecutive_windows_->values[direction] = {};
    calm_since_[direction] = never;
    if (direction == round_trip)
        waiting_.reset();
    else if (waiting_)
        waiting_->values[direction] = {};
}

void MetricDamper::configure(const Settings& settings) {
    if (settings.anomaly[metric_])
        return;
    flags_.fill(false);
    calm_since_.fill(never);
}

Trigger MetricDamper::waiting() const {
    if (!waiting_)
        return {};
    return in_either([&](Direction direction) { return waiting_->clears[direction]; }) ? Reason::anomaly_cleared
                                                                                       : Reason::periodic;
}

void MetricDamper::release() {
    if (!waiting_)
        return;
    for (const Direction direction : directions)
        if (waiting_->clears[direction]) {
            flags_[direction] = false;
            calm_since_[direction] = never;
        }
    accept(waiting_->values);
}

} // namespace srpmd::damping
