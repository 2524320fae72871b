#include "agent/damping/gauge.hpp"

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

void Gauge::Stretch::add(const Directions& window, Time end) {
    since = std::min(since, end);
    for (const Direction direction : directions)
        values[direction].merge(window[direction]);
}

void Gauge::start(const Directions& window, Time end, const Settings& settings) {
    raise_flags(window, settings);
    accept(window);
    sampled_.fill(end);
    jumped_ = false;
}

News Gauge::judge(const Directions& window, Time end, const Settings& settings) {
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

    extend_streak(window, end, settings);
    const bool haul_differs = extend_haul(window, end, settings);
    const Directions* news = nullptr;
    if (shows(Side::worse, window, settings))
        news = &window;
    else if (side_ == Side::worse ? shows(side_, streak_->values, settings) : proven_at(settings) <= end)
        news = &streak_->values;
    if (news && is_urgent(*news, settings)) {
        accept(*news);
        return Reason::accelerated;
    }

    if (in_either([&](Direction way) { return level_[way].empty() && !window[way].empty(); }))
        news = &window;
    else if (!news && haul_differs)
        news = &haul_.values;
    if (news)
        waiting_ = std::make_unique<Waiting>(Waiting{*news});
    lower_flags(window, end, settings);
    return {};
}

Reason Gauge::jump(const Directions& values, const Settings& settings) {
    const bool raised = raise_flags(values, settings);
    accept(values);
    jumped_ = true;
    return raised ? Reason::anomaly : Reason::accelerated;
}

void Gauge::accept(const Directions& values) {
    level_ = values;
    side_ = Side::neither;
    streak_.reset();
    haul_ = {};
    waiting_.reset();
}

// RFC 8570 section 4.1: each direction's own value is held against the bounds.
bool Gauge::raise_flags(const Directions& values, const Settings& settings) {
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
void Gauge::lower_flags(const Directions& window, Time end, const Settings& settings) {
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

void Gauge::extend_streak(const Directions& window, Time end, const Settings& settings) {
    // Half a threshold is enough to belong, so that noise does not break up a change that only just counts.
    const auto beyond = [&](double sign) {
        return in_either(
            [&](Direction way) { return sign * change(metric_, level_[way], window[way], settings) > 0.5; });
    };
    const Side side = beyond(+1) ? Side::worse : beyond(-1) ? Side::better : Side::neither;
    if (std::exchange(side_, side) != side)
        streak_ = side == Side::neither ? nullptr : std::make_unique<Stretch>();
    if (!streak_)
        return;
    // If the level has moved again, or drifts, an average with the earlier windows would lag behind it.
    const bool moved =
        in_either([&](Direction way) { return is_news(metric_, streak_->values[way], window[way], settings); });
    if (moved || (streak_->since <= end - settings.advertise_interval && !passes_threshold(streak_->values, settings)))
        streak_->values = {};
    streak_->add(window, end);
}

// A difference that chance might still explain keeps the haul growing, so any real one is told in the end.
bool Gauge::extend_haul(const Directions& window, Time end, const Settings& settings) {
    haul_.add(window, end);
    if (end - haul_.since < long_haul * settings.advertise_interval)
        return false;
    if (!passes_threshold(haul_.values, settings))
        haul_ = {};
    return shows(Side::worse, haul_.values, settings) || shows(Side::better, haul_.values, settings);
}

bool Gauge::passes_threshold(const Directions& values, const Settings& settings) const {
    return in_either([&](Direction way) { return std::abs(change(metric_, level_[way], values[way], settings)) > 1; });
}

bool Gauge::shows(Side side, const Directions& values, const Settings& settings) const {
    return in_either([&](Direction way) {
        return is_news(metric_, level_[way], values[way], settings) &&
               (values[way].mean() > level_[way].mean()) == (side == Side::worse);
    });
}

bool Gauge::is_urgent(const Directions& values, const Settings& settings) const {
    return in_either([&](Direction way) {
        return is_news(metric_, level_[way], values[way], settings) &&
               values[way].mean() > urgent_above(metric_, level_[way].mean(), settings);
    });
}

Time Gauge::proven_at(const Settings& settings) const {
    const bool improved = side_ == Side::better && shows(side_, streak_->values, settings);
    return improved ? streak_->since + settings.advertise_interval : never;
}

bool Gauge::expire(Time cutoff) {
    bool expired = false;
    for (const Direction direction : directions) {
        if (sampled_[direction] > cutoff)
            continue;
        expired |= !level_[direction].empty();
        forget(direction);
    }
    return expired;
}

void Gauge::forget(Direction direction) {
    level_[direction] = haul_.values[direction] = {};
    if (streak_)
        streak_->values[direction] = {};
    calm_since_[direction] = never;
    if (direction == round_trip)
        waiting_.reset();
    else if (waiting_)
        waiting_->values[direction] = {};
}

void Gauge::configure(const Settings& settings) {
    if (settings.anomaly[metric_])
        return;
    flags_.fill(false);
    calm_since_.fill(never);
}

News Gauge::waiting() const {
    if (!waiting_)
        return {};
    return in_either([&](Direction way) { return waiting_->clears[way]; }) ? Reason::anomaly_cleared : Reason::periodic;
}

void Gauge::release() {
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
