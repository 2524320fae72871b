#include "agent/damping/list.hpp"

#include <utility>

namespace srpmd::damping {
namespace {

using stamp::round_trip;

/// What each recent advertisement adds to a budget, and in how many advertise-intervals that halves.
constexpr double rise_penalty = 1.5;
constexpr double fall_penalty = 0.25;
constexpr double penalty_half_life = 5;
constexpr double ceiling_half_life = 20;
/// Variation is mostly made of rare spikes, and goes with every advertisement anyway. Its budget is this much larger,
/// and larger again by as much as it is smaller than the delay.
constexpr double variation_patience = 4;
/// Outages come in lumps, so the loss of a flapping list is far noisier than its count of probes suggests.
constexpr double flapping_budget = 6;

stamp::WindowOptions window_options(const Settings& settings) {
    return {settings.one_way, settings.probing.stateful_reflector, settings.probing.ecmp_sweep};
}

std::unique_ptr<Sweep> sweep_for(const Settings& settings) {
    return settings.probing.ecmp_sweep > 1 ? std::make_unique<Sweep>(settings.probing.ecmp_sweep) : nullptr;
}

} // namespace

List::List(config::SharedSettings settings, unsigned route_metrics)
    : settings_(std::move(settings)),
      advertised_metrics_(settings_->advertised_metrics | route_metrics),
      sweep_(sweep_for(*settings_)),
      window_(window_options(*settings_)) {
    advertised_.performance.advertised_metrics = settings_->advertised_metrics;
}

void List::configure(config::SharedSettings settings, unsigned route_metrics, Time now) {
    const config::SharedSettings former = std::exchange(settings_, std::move(settings));
    const Advertised before = current();
    if (window_options(*former) != window_options(*settings_)) {
        window_ = stamp::Window(window_options(*settings_));
        sweep_ = sweep_for(*settings_);
        peak_ = {};
        for (MetricDamper& damper : dampers_)
            damper.forget(stamp::forward);
    }
    if (span_.end != never && former->window != settings_->window)
        span_.end = std::max(now, span_.start + settings_->window);
    for (MetricDamper& damper : dampers_)
        damper.configure(*settings_);
    watch();
    const unsigned advertised_metrics = settings_->advertised_metrics | route_metrics;
    if (std::exchange(advertised_metrics_, advertised_metrics) != advertised_metrics || current() != before)
        advertised_ = current();
    advertised_.performance.advertised_metrics = settings_->advertised_metrics;
}

Trigger List::add(const stamp::Outcome& outcome, Time now) {
    window_.add(outcome);
    if (outcome.result ==
        stamp::ProbeResult::unmatched_packet) // counted, but what others send must not move our timers
        return {};
    if (span_.end == never) {
        span_ = {now, now + settings_->window};
        began_ = now;
        awaited_ = outcome.sequence;
    }
    skipped_ |= std::exchange(awaited_, outcome.sequence + 1) != outcome.sequence;
    window_is_empty_ = false;

    const bool changed = liveness_.add(outcome, now, *settings_);
    // A list that is flagged as flapping is not dead again until an outage has lasted for a window.
    if (advertised_state_ == AdvertisedState::flapping && liveness_.state() == LivenessDetector::State::dead)
        return now - liveness_.died() >= settings_->window ? follow_liveness() : detect(outcome);
    return changed && liveness_.state() != LivenessDetector::State::up ? follow_liveness() : detect(outcome);
}

Trigger List::follow_liveness() {
    using State = LivenessDetector::State;
    const AdvertisedState advertised_state = liveness_.state() == State::dead       ? AdvertisedState::dead
                                             : liveness_.state() == State::unrouted ? AdvertisedState::unrouted
                                                                                    : AdvertisedState::unmeasured;
    const bool dead_forward = liveness_.cause() == stamp::Cause::segment_list;
    if (std::exchange(dead_forward_, dead_forward) == dead_forward && advertised_state == advertised_state_)
        return {};
    enter(advertised_state);
    return Reason::liveness;
}

Trigger List::detect_step(const stamp::Outcome& outcome) {
    const Delays delays = outcome.round_trip ? Delays{static_cast<float>(microseconds(*outcome.round_trip)),
                                                      static_cast<float>(window_.forward_us(outcome).value_or(NAN))}
                                             : Delays{NAN, NAN};
    latest_us_ += outcome.round_trip ? (delays[round_trip] - latest_us_) / 4 : 0;
    std::optional<Directions> level;
    if (outcome.round_trip && step_.add(delays, outcome.sent, sweep_ ? Sweep::flows_in_a_row : sustained_probes))
        level = step_.level(*settings_);
    if (outcome.round_trip && !sweep_)
        peak_.add(delays[round_trip], outcome.sent, sustained_probes);
    if (const auto average = sweep_ ? sweep_->add(outcome.sequence, delays) : std::nullopt) {
        peak_.add((*average)[round_trip], outcome.sent, sweep_->sustained());
        if (sweep_->step.add(*average, outcome.sent, sweep_->sustained()))
            level = sweep_->level(*settings_);
    }
    if (!level)
        return {};
    // It may yet be a burst, so the floor stays until a whole window has been above it.
    for (const stamp::Direction direction : directions)
        if (const Samples& before = dampers_[stamp::delay].level()[direction]; !before.empty())
            (*level)[direction].min = std::min((*level)[direction].min, before.min);
    jumped_[stamp::delay] = true;
    const Trigger trigger = if_carried(stamp::delay, dampers_[stamp::delay].jump(*level, span_.end, *settings_));
    forget_step();
    watch();
    return trigger;
}

Trigger List::detect(const stamp::Outcome& outcome) {
    if (outcome.reason == stamp::Discard::no_reflector)
        heard_ = span_.end;
    if (outcome.result != stamp::ProbeResult::answered && outcome.result != stamp::ProbeResult::lost)
        return {};
    heard_ = span_.end;
    Trigger trigger = detect_step(outcome);
    if (MetricDamper& damper = dampers_[stamp::loss];
        advertised_state_ != AdvertisedState::flapping && loss_.add(outcome, damper.level()[round_trip], *settings_)) {
        trigger = highest_priority(
            trigger, if_carried(stamp::loss, damper.jump(loss_.level(*settings_), span_.end, *settings_)));
        loss_ = {};
        jumped_[stamp::loss] = true;
    }
    return trigger;
}

Trigger List::close_window() {
    const Span span = std::exchange(span_, {span_.end, span_.end + settings_->window});
    const bool was_empty = std::exchange(window_is_empty_, true);
    Trigger trigger;
    if (!was_empty) {
        last_window_ = window_.close();
        trigger = judge(*last_window_, span);
    }
    trigger = highest_priority(trigger, expire(span.end));
    peak_ = {};
    opening_us_ = latest_us_;
    watch();
    if (was_empty &&
        (advertised_state_ == AdvertisedState::unmeasured || advertised_state_ == AdvertisedState::unrouted))
        span_ = {never, never}; // nothing is left that could go stale
    return trigger;
}

void List::shorten_first_window(Time now) {
    if (!last_window_ && span_.end != never)
        span_.end = now;
}

Trigger List::judge(const stamp::Measurement& window, Span span) {
    const double intervals = seconds(settings_->window) / seconds(settings_->advertise_interval);
    penalty_ *= std::exp2f(static_cast<float>(-intervals / penalty_half_life));
    ceiling_ = std::max(peak_.highest(), ceiling_ * std::exp2f(static_cast<float>(-intervals / ceiling_half_life)));

    using enum AdvertisedState;
    const bool is_up = liveness_.state() == LivenessDetector::State::up && window.received > 0;
    const bool returns = advertised_state_ != measured && is_up && liveness_.last_down() < span.start &&
                         (advertised_state_ == unmeasured ? !hides_loss(span) : returns_at() <= span.end);
    const bool flaps = advertised_state_ == dead && liveness_.flapping() && entered_ <= span.start &&
                       window.received > 0 &&
                       liveness_.died() >= (is_up ? span.start : span.end - settings_->window / 2);
    if (!returns && !flaps)
        return advertised_state_ == measured || advertised_state_ == flapping ? weigh(window.values, span) : Trigger();
    for (const Metric metric : stamp::metrics)
        dampers_[metric].jump(window.values[metric], span.end, *settings_);
    return std::exchange(advertised_state_, returns ? measured : flapping) == unmeasured ? Reason::first
                                                                                         : Reason::liveness;
}

/// On a calm path, one window beyond accelerated-threshold fills the budget. Rises mostly pass by themselves, so they
/// pay more for the list's recent advertisements than falls do.
MetricDamper::Bar List::bar(Metric metric, Span span) const {
    if (settings_->threshold == 0)
        return {0, 0};
    const double calm =
        std::clamp(settings_->accelerated_threshold.value_or(INFINITY) / settings_->threshold - 1, 0.0, 1.0);
    double rise = calm + rise_penalty * penalty_;
    if (const Values& now = last_window_->values; metric == stamp::variation && !now[metric][round_trip].empty())
        rise *= variation_patience * now[stamp::delay][round_trip].mean() /
                std::max({1.0, now[metric][round_trip].mean(), dampers_[metric].level()[round_trip].mean()});
    if (advertised_state_ == AdvertisedState::flapping) // its windows without an outage count towards its return
        return {rise + flapping_budget, liveness_.last_down() < span.start ? INFINITY : rise + flapping_budget};
    return {rise, metric == stamp::delay ? calm + fall_penalty * penalty_ : rise};
}

Trigger List::weigh(const Values& values, Span span) {
    // A window in which the delay has stepped up or down mixes two levels, and is passed over unless the path has
    // come back since. Under improvement-hold, so is any in which the path has flapped up to the level.
    const auto reaches = [&](double us, const Directions& delay) {
        return us * (1 + settings_->threshold / 100) > delay[round_trip].mean();
    };
    const Directions& level = dampers_[stamp::delay].level();
    has_fallen_ = !has_fallen_ && level[round_trip].count > sustained_probes && reaches(peak_.highest(), level) &&
                  !reaches(latest_us_, values[stamp::delay]);
    jumped_[stamp::delay] &= reaches(latest_us_, level);
    jumped_[stamp::delay] |= settings_->improvement_hold > 0s && reaches(peak_.highest(), level);
    Trigger trigger;
    for (const Metric metric : stamp::metrics) {
        MetricDamper& damper = dampers_[metric];
        const double moved = change(metric, damper.level()[round_trip], values[metric][round_trip], *settings_);
        const bool is_mixed = (std::exchange(jumped_[metric], false) && moved < -0.5) ||
                              (metric == stamp::delay && has_fallen_ && moved < 0) ||
                              (metric == stamp::variation && moved > 0 && varies_by_one_step(values));
        const Trigger urgent =
            damper.judge(is_mixed ? damper.level() : values[metric], span.end, bar(metric, span), *settings_);
        if (urgent && metric == stamp::loss)
            loss_ = {};
        trigger = highest_priority(trigger, if_carried(metric, urgent));
        if (damper.waiting() && !if_carried(metric, damper.waiting()))
            damper.release();
    }
    return trigger;
}

/// A spike adds twice its height to the sum of the variations, and a step only once.
bool List::varies_by_one_step(const Values& values) const {
    const Samples &delay = values[stamp::delay][round_trip], &variation = values[stamp::variation][round_trip];
    const float range = std::max(delay.max, opening_us_) - std::min(delay.min, opening_us_);
    return variation.count > sustained_probes && range > variation.sum * 2 / 3;
}

/// A loss is known a timeout later than a reply, so the earliest windows hold more than their share of replies. That
/// matters if they are short, and if any probe is missing.
bool List::hides_loss(Span span) const {
    const Duration timeout = settings_->probing.timeout;
    return skipped_ && span.start < began_ + timeout && settings_->window < 10 * timeout;
}

Trigger List::expire(Time now) {
    // Long enough for liveness to speak first, if the cause is that the list has died. Its diagnosis takes a timeout.
    const config::Probing& probing = settings_->probing;
    const Duration probes = std::max(settings_->liveness_multiplier, probing.ecmp_sweep) *
                            std::max(probing.interval, liveness_.seen_interval());
    const Time cutoff = now - std::max(settings_->window, probes + 2 * probing.timeout);

    if (heard_ <= cutoff && liveness_.state() != LivenessDetector::State::unrouted) {
        liveness_.forget();
        if (advertised_state_ == AdvertisedState::unmeasured)
            return {};
        enter(AdvertisedState::unmeasured);
        return Reason::liveness;
    }
    Trigger trigger;
    for (const Metric metric : stamp::metrics)
        if (dampers_[metric].expire(cutoff))
            trigger = highest_priority(trigger, if_carried(metric, Reason::accelerated));
    return trigger;
}

void List::enter(AdvertisedState advertised_state) {
    advertised_state_ = advertised_state;
    heard_ = entered_ = span_.end;
    jumped_ = {};
    for (MetricDamper& damper : dampers_)
        for (const stamp::Direction direction : directions)
            damper.forget(direction);
    loss_ = {};
    forget_step();
}

void List::forget_step() {
    step_ = {};
    if (sweep_)
        sweep_->step = {};
}

void List::watch() {
    const Samples& level = dampers_[stamp::delay].level()[round_trip];
    double bound = step_above(level, dampers_[stamp::variation].level()[round_trip], *settings_);
    // A rise that the path has lately come back from by itself is left to the windows.
    if (bound != INFINITY && settings_->improvement_hold == 0s)
        bound = std::max(bound + (bound - level.mean()) * penalty_,
                         2 * urgent_above(stamp::delay, ceiling_, *settings_) - ceiling_);
    if (sweep_)
        sweep_->step.watch(bound);
    // Where some flows are slower than others, a run of slow replies may only be the turn of those flows.
    const auto is_slower = [&](const stamp::Measurement::Flow& flow) {
        return flow.delay.min > (level.mean() + bound) / 2;
    };
    const bool uneven = sweep_ && last_window_ && std::ranges::any_of(last_window_->flows, is_slower);
    step_.watch(uneven ? INFINITY : bound);
}

Trigger List::if_carried(Metric metric, Trigger trigger) const {
    using namespace bgpls;
    constexpr std::array<unsigned, stamp::metrics.size()> carriers{
        delay | min_max_delay | rt_delay | rt_min_max_delay | list_metric, variation | rt_variation, loss | rt_loss};
    return advertised_metrics_ & carriers[metric] ? trigger : std::nullopt;
}

Trigger List::waiting() const {
    Trigger trigger;
    for (const MetricDamper& damper : dampers_)
        trigger = highest_priority(trigger, damper.waiting());
    return trigger;
}

void List::publish() {
    penalty_ += (waiting() || current() != advertised_) && advertised_.advertised_state != AdvertisedState::unmeasured;
    for (MetricDamper& damper : dampers_)
        damper.release();
    watch();
    advertised_ = current();
}

List::Advertised List::current() const {
    Values values{};
    for (const Metric metric : stamp::metrics)
        values[metric] = dampers_[metric].level();
    const bool dead = advertised_state_ == AdvertisedState::dead;
    const bool has_forward_loss = dead_forward_ || settings_->one_way == stamp::OneWay::half;
    if (dead)
        values[stamp::loss] = {Samples::of_loss(1, 100), Samples::of_loss(has_forward_loss ? 1 : 0, 100)};

    Advertised advertised{advertised_state_, performance_of(values)};
    advertised.performance.advertised_metrics = settings_->advertised_metrics;
    for (const Metric metric : stamp::metrics)
        for (const stamp::Direction direction : directions)
            if (dead || dampers_[metric].anomalous(direction) ||
                (metric == stamp::loss && direction == round_trip && advertised_state_ == AdvertisedState::flapping))
                flag(advertised.performance, metric, direction);
    return advertised;
}

Time List::returns_at() const {
    if (liveness_.state() != LivenessDetector::State::up || advertised_state_ == AdvertisedState::measured ||
        advertised_state_ == AdvertisedState::unmeasured)
        return never;
    return liveness_.last_down() + (liveness_.flapping() ? settings_->advertise_interval : settings_->window);
}

Time List::proven_at() const {
    return std::ranges::min_element(dampers_, {}, &MetricDamper::proven_at)->proven_at();
}

} // namespace srpmd::damping
