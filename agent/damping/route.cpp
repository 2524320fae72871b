#include "agent/damping/route.hpp"

#include "agent/damping/list.hpp"
#include "agent/damping/rollup.hpp"

#include <functional>
#include <queue>
#include <utility>

namespace srpmd::damping {
namespace {

using AdvertisedState = List::AdvertisedState;

/// RFC 8570 section 7.
constexpr Duration least_spacing = 1s;

bool has_values(const bgpls::Performance& performance) {
    return performance.round_trip != bgpls::Metrics{} || performance.forward != bgpls::Metrics{};
}

} // namespace

struct Route::State {
    struct WeightedList {
        List list;
        uint32_t weight;
        bool keeps_share;
        bool fresh = false; ///< it has closed a window since the last roll-up
    };
    using WindowEnd = std::pair<Time, size_t>;

    Time next_window() const { return window_ends.empty() ? never : window_ends.top().first; }
    Time not_before(Time now, Duration spacing) const { return last ? std::max(now, last->first + spacing) : now; }

    void close_window();
    void roll_up();
    void add_pending(Reason reason, const List& list, Time now);
    void decide(Time now);
    bgpls::Performance advertised() const;

    Owner& owner;
    Observer& observer;
    config::SharedSettings settings;
    std::vector<WeightedList> entries;
    std::priority_queue<WindowEnd, std::vector<WindowEnd>, std::greater<>> window_ends;
    size_t stale = 0; ///< the lists with a weight that are not fresh

    Trigger pending;
    bool reconfigured = false; ///< advertised() has changed since the last decision
    bool deferred = false;     ///< the review was put off
    Time urgent = never;       ///< when to decide what is pending
    Time review = never;       ///< when to look for a trigger that waits for advertise-interval
    std::optional<std::pair<Time, Reason>> last;
};

void Route::State::close_window() {
    const auto [now, index] = window_ends.top();
    window_ends.pop();
    WeightedList& entry = entries[index];
    List& list = entry.list;
    const bool measured = !list.window_is_empty();
    const Trigger trigger = list.close_window();
    if (list.window_end() != never)
        window_ends.emplace(list.window_end(), index);
    if (trigger)
        add_pending(*trigger, list, now);
    if (list.waiting())
        review = std::min(review, not_before(now, settings->advertise_interval));
    if (!measured)
        return;
    observer.measured(index, *list.last_window());
    if (entry.weight > 0 && !std::exchange(entry.fresh, true) && --stale == 0)
        roll_up();
}

void Route::State::roll_up() {
    stamp::Measurement sum;
    Rollup rollup;
    for (WeightedList& entry : entries) {
        if (!std::exchange(entry.fresh, false))
            continue;
        ++stale;
        const stamp::Measurement& window = *entry.list.last_window();
        sum.sent += window.sent;
        sum.received += window.received;
        sum.lost += window.lost;
        sum.reordered += window.reordered;
        sum.discarded.merge(window.discarded);
        if (window.source && sum.source != stamp::Source::socket)
            sum.source = window.source;
        if (entry.keeps_share || entry.list.liveness().state() != LivenessDetector::State::unrouted)
            rollup.add(entry.weight, performance_of(window.values), window.received == 0 && window.lost > 0);
    }
    sum.values = rollup.values();
    observer.rolled_up(sum);
}

void Route::State::add_pending(Reason reason, const List& list, Time now) {
    // The lists' windows end a probe apart, or a timeout for one that began with a loss. One update can hold them all.
    const auto expected = [](const WeightedList& entry) {
        return entry.weight > 0 && entry.list.advertised_state() == AdvertisedState::unmeasured;
    };
    if (reason == Reason::first && std::any_of(entries.rbegin(), entries.rend(), expected))
        now += std::max(list.settings().probing.interval, list.liveness().seen_interval()) +
               list.settings().probing.timeout;
    pending = highest_priority(pending, reason);
    urgent = std::min(urgent, not_before(now, least_spacing));
}

void Route::State::decide(Time now) {
    const bool may_defer = !std::exchange(deferred, false) && !pending;
    Trigger reason = std::exchange(pending, std::nullopt);
    urgent = review = never;
    for (const WeightedList& entry : entries)
        reason = highest_priority(reason, entry.list.waiting());
    if (!reason) // the change that was waiting has gone
        return;
    // What has waited for so long can wait a second more, rather than keep a step waiting for that second.
    const auto rising = [](const WeightedList& entry) { return entry.list.rising(); };
    if (may_defer && std::ranges::any_of(entries, rising)) {
        deferred = true;
        review = now + least_spacing;
        return;
    }

    const bgpls::Performance path_before = advertised();
    bool changed = std::exchange(reconfigured, false);
    for (WeightedList& entry : entries) {
        const bgpls::Performance before = entry.list.advertised().performance;
        entry.list.publish();
        changed |= entry.list.advertised().performance != before;
    }
    if (!changed && advertised() == path_before)
        return;
    last = {now, *reason};
    owner.decided(*reason);
}

bgpls::Performance Route::State::advertised() const {
    Rollup rollup;
    for (const WeightedList& entry : entries)
        if (const List::Advertised& list = entry.list.advertised();
            entry.keeps_share || list.advertised_state != AdvertisedState::unrouted)
            rollup.add(entry.weight, list.performance, list.advertised_state == AdvertisedState::dead);
    bgpls::Performance performance = rollup.performance();
    if (settings)
        performance.advertised_metrics = settings->advertised_metrics;
    return performance;
}

Route::Route(Owner& owner, Observer& observer)
    : state_(std::make_unique<State>(State{.owner = owner, .observer = observer})) {}

Route::~Route() = default;

void Route::configure(config::SharedSettings settings, const std::vector<SegmentList>& lists, Time now) {
    State& state = *state_;
    const auto advertised_values = [&] {
        std::vector<bgpls::Performance> values{advertised()};
        for (const State::WeightedList& entry : state.entries)
            values.push_back(entry.list.advertised().performance);
        std::erase_if(values, std::not_fn(has_values));
        return values;
    };
    const std::vector<bgpls::Performance> before = advertised_values();

    state.settings = std::move(settings);
    std::vector<State::WeightedList> former = std::exchange(state.entries, {});
    state.entries.reserve(lists.size());
    state.window_ends = {};
    state.stale = 0;
    for (const SegmentList& given : lists) {
        const unsigned advertised_metrics = state.settings->advertised_metrics;
        List list =
            given.continues ? std::move(former.at(*given.continues).list) : List(given.settings, advertised_metrics);
        list.configure(given.settings, advertised_metrics, now);
        if (list.window_end() != never)
            state.window_ends.emplace(list.window_end(), state.entries.size());
        state.entries.push_back({std::move(list), given.weight, given.keeps_share});
        state.stale += given.weight > 0;
    }

    if (state.review != never)
        state.review = state.not_before(now, state.settings->advertise_interval);
    if (advertised_values() != before) {
        state.reconfigured = true;
        state.pending = highest_priority(state.pending, Reason::config);
        state.urgent = std::min(state.urgent, state.not_before(now, least_spacing));
    }
}

void Route::add(size_t index, const stamp::Outcome& outcome, Time now) {
    advance(now);
    State& state = *state_;
    List& list = state.entries[index].list;
    const bool idle = list.window_end() == never;
    const auto liveness = list.liveness().verdict();
    const Trigger trigger = list.add(outcome, now);
    if (idle && list.window_end() != never)
        state.window_ends.emplace(list.window_end(), index);
    if (list.liveness().verdict() != liveness)
        state.observer.liveness_changed(index, list.liveness().state() == LivenessDetector::State::up,
                                        list.liveness().reason());
    if (trigger) {
        state.add_pending(*trigger, list, now);
        advance(now);
    }
}

void Route::advance(Time now) {
    for (Time due = deadline(); due <= now && due != never; due = deadline()) {
        if (due == state_->next_window())
            state_->close_window();
        else
            state_->decide(due);
    }
}

Time Route::deadline() const {
    return std::min({state_->next_window(), state_->urgent, state_->review});
}

void Route::end_first_windows(const std::vector<size_t>& lists, Time now) {
    advance(now);
    State& state = *state_;
    for (const size_t index : lists)
        state.entries[index].list.shorten_first_window(now);
    state.window_ends = {};
    for (size_t index = 0; index < state.entries.size(); ++index)
        if (const Time end = state.entries[index].list.window_end(); end != never)
            state.window_ends.emplace(end, index);
    advance(now);
    if (state.pending)
        state.decide(now);
}

bgpls::Performance Route::advertised() const {
    return state_->advertised();
}

bgpls::Performance Route::advertised(size_t index) const {
    return state_->entries[index].list.advertised().performance;
}

bool Route::is_settled(size_t index) const {
    const List& list = state_->entries[index].list;
    if (list.advertised().advertised_state != AdvertisedState::unmeasured ||
        list.liveness().state() == LivenessDetector::State::no_reflector)
        return true;
    const std::optional<stamp::Measurement>& window = list.last_window();
    return list.advertised_state() == AdvertisedState::unmeasured && window && window->received + window->lost == 0 &&
           window->discarded[static_cast<size_t>(stamp::Discard::no_reflector)] == 0;
}

Liveness Route::liveness(size_t index) const {
    const LivenessDetector::State state = state_->entries[index].list.liveness().state();
    if (state == LivenessDetector::State::unknown)
        return Liveness::unknown;
    return state == LivenessDetector::State::up ? Liveness::up : Liveness::down;
}

stamp::Cause Route::cause(size_t index) const {
    return state_->entries[index].list.liveness().cause();
}

const stamp::Measurement* Route::last_window(size_t index) const {
    const List& list = state_->entries[index].list;
    return list.last_window() && list.window_end() != never ? &*list.last_window() : nullptr;
}

std::optional<std::pair<Time, Reason>> Route::last_decision() const {
    return state_->last;
}

Hold Route::hold(size_t index, Time now) const {
    const List& list = state_->entries[index].list;
    // What a list has to prove is judged when one of its windows ends.
    const auto judged_at = [&](Time time) {
        const Duration window = list.settings().window;
        const Time end = list.window_end();
        return std::max(now, time <= end ? end : end + (time - end + window - 1ns) / window * window);
    };
    if (list.returns_at() != never)
        return {list.liveness().flapping() ? "held down after flapping" : "a whole window must be answered",
                judged_at(list.returns_at())};
    if (state_->pending)
        return {state_->pending == Reason::first ? "the other lists' first windows" : "one advertisement a second",
                std::max(now, state_->urgent)};
    if (list.waiting())
        return {"advertise-interval", std::max(now, state_->review)};
    if (list.proven_at() != never)
        return {"an improvement must last", judged_at(list.proven_at())};
    if (list.advertised_state() == AdvertisedState::unmeasured && list.window_end() != never &&
        list.liveness().state() != LivenessDetector::State::no_reflector)
        return {"the first window", judged_at(now)};
    return {};
}

} // namespace srpmd::damping
