#include "agent/damping/list.hpp"

#include "agent/damping/rollup.hpp"

#include <utility>

namespace srpmd::damping {
namespace {

using stamp::round_trip;

stamp::WindowOptions window_options(const Settings& settings) {
    return {settings.one_way, settings.probing.stateful_reflector, settings.probing.ecmp_sweep};
}

bool has_forward_loss(const Settings& settings) {
    return settings.probing.stateful_reflector || settings.one_way == stamp::OneWay::half;
}

} // namespace

List::List(config::SharedSettings settings, unsigned route_content)
    : settings_(std::move(settings)),
      content_(settings_->content | route_content),
      window_(window_options(*settings_)) {
    told_.performance.content = settings_->content;
}

void List::configure(config::SharedSettings settings, unsigned route_content, Time now) {
    const config::SharedSettings former = std::exchange(settings_, std::move(settings));
    const Told before = current();
    if (window_options(*former) != window_options(*settings_)) {
        window_ = stamp::Window(window_options(*settings_));
        peak_ = {};
        for (Gauge& gauge : gauges_)
            gauge.forget(stamp::forward);
    }
    if (span_.end != never && former->window != settings_->window)
        span_.end = std::max(now, span_.start + settings_->window);
    for (Gauge& gauge : gauges_)
        gauge.configure(*settings_);
    watch();
    const unsigned content = settings_->content | route_content;
    if (std::exchange(content_, content) != content || current() != before)
        told_ = current();
    told_.performance.content = settings_->content;
}

News List::add(const stamp::Outcome& outcome, Time now) {
    window_.add(outcome);
    if (outcome.fate == stamp::Fate::stray) // counted, but what others send must not move our timers
        return {};
    if (span_.end == never) {
        span_ = {now, now + settings_->window};
        began_ = now;
        awaited_ = outcome.sequence;
    }
    skipped_ |= std::exchange(awaited_, outcome.sequence + 1) != outcome.sequence;
    window_is_empty_ = false;

    if (!pulse_.add(outcome, now, *settings_) || pulse_.state() == Pulse::State::up)
        return detect(outcome);
    const Standing standing = pulse_.state() == Pulse::State::dead ? Standing::dead : Standing::unrouted;
    if (standing == standing_)
        return {};
    stand(standing);
    return Reason::liveness;
}

News List::detect(const stamp::Outcome& outcome) {
    if (outcome.fate != stamp::Fate::answered && outcome.fate != stamp::Fate::lost)
        return {};
    heard_ = span_.end;
    News news;
    if (outcome.round_trip) {
        const Delays delays{static_cast<float>(microseconds(*outcome.round_trip)),
                            static_cast<float>(window_.forward_us(outcome).value_or(NAN))};
        peak_.add(delays, outcome.sent);
        if (step_.add(delays, outcome.sent)) {
            news = if_carried(stamp::delay, gauges_[stamp::delay].jump(step_.level(*settings_), *settings_));
            step_ = {};
            watch();
        }
    }
    if (Gauge& gauge = gauges_[stamp::loss]; loss_.add(outcome, gauge.level()[round_trip], *settings_)) {
        news = gravest(news, if_carried(stamp::loss, gauge.jump(loss_.level(*settings_), *settings_)));
        loss_ = {};
    }
    return news;
}

News List::close_window() {
    const Span span = std::exchange(span_, {span_.end, span_.end + settings_->window});
    const bool was_empty = std::exchange(window_is_empty_, true);
    News news;
    if (!was_empty) {
        last_window_ = window_.close();
        news = judge(*last_window_, span);
    }
    news = gravest(news, expire(span.end));
    peak_ = {};
    watch();
    if (was_empty && (standing_ == Standing::unmeasured || standing_ == Standing::unrouted))
        span_ = {never, never}; // nothing is left that could go stale
    return news;
}

News List::judge(const stamp::Measurement& window, Span span) {
    Values values = window.values;
    values[stamp::delay] = peak_.judged(window, *settings_);

    News news;
    if (standing_ == Standing::measured) {
        for (const Metric metric : stamp::metrics) {
            Gauge& gauge = gauges_[metric];
            const News urgent = gauge.judge(values[metric], span.end, *settings_);
            if (urgent && metric == stamp::loss)
                loss_ = {};
            news = gravest(news, if_carried(metric, urgent));
            if (!if_carried(metric, gauge.waiting()))
                gauge.release();
        }
    } else if (pulse_.state() == Pulse::State::up && window.received > 0 && pulse_.troubled() < span.start &&
               (standing_ == Standing::unmeasured ? !hides_loss(span) : returns_at() <= span.end)) {
        news = standing_ == Standing::unmeasured ? Reason::first : Reason::liveness;
        standing_ = Standing::measured;
        for (const Metric metric : stamp::metrics)
            gauges_[metric].start(values[metric], span.end, *settings_);
    }
    return news;
}

/// A loss is known a timeout later than a reply, so the earliest windows hold more than their share of replies. That
/// matters if they are short, and if any probe is missing.
bool List::hides_loss(Span span) const {
    const Duration timeout = settings_->probing.timeout;
    return skipped_ && span.start < began_ + timeout && settings_->window < 10 * timeout;
}

News List::expire(Time now) {
    // Long enough for liveness to speak first, if the cause is that the list has died.
    const config::Probing& probing = settings_->probing;
    const Duration probes =
        std::max(settings_->liveness_multiplier, probing.ecmp_sweep) * std::max(probing.interval, pulse_.pace());
    const Time cutoff = now - std::max(settings_->window, probes + probing.timeout);

    if (heard_ <= cutoff && pulse_.state() != Pulse::State::unrouted) {
        pulse_.forget();
        if (standing_ == Standing::unmeasured)
            return {};
        stand(Standing::unmeasured);
        return Reason::liveness;
    }
    News news;
    for (const Metric metric : stamp::metrics)
        if (gauges_[metric].expire(cutoff))
            news = gravest(news, if_carried(metric, Reason::accelerated));
    return news;
}

void List::stand(Standing standing) {
    standing_ = standing;
    heard_ = span_.end;
    for (Gauge& gauge : gauges_)
        for (const stamp::Direction direction : directions)
            gauge.forget(direction);
    loss_ = {};
    step_ = {};
}

void List::watch() {
    step_.watch(step_above(gauges_[stamp::delay].level()[round_trip], gauges_[stamp::variation].level()[round_trip],
                           *settings_));
}

News List::if_carried(Metric metric, News news) const {
    using namespace bgpls;
    constexpr std::array<unsigned, stamp::metrics.size()> carriers{
        delay | min_max_delay | rt_delay | rt_min_max_delay | list_metric, variation | rt_variation, loss | rt_loss};
    return content_ & carriers[metric] ? news : std::nullopt;
}

News List::waiting() const {
    News news;
    for (const Gauge& gauge : gauges_)
        news = gravest(news, gauge.waiting());
    return news;
}

void List::publish() {
    for (Gauge& gauge : gauges_)
        gauge.release();
    watch();
    told_ = current();
}

List::Told List::current() const {
    Values values{};
    for (const Metric metric : stamp::metrics)
        values[metric] = gauges_[metric].level();
    const bool dead = standing_ == Standing::dead;
    if (dead)
        values[stamp::loss] = {Samples::of_loss(1, 100), Samples::of_loss(has_forward_loss(*settings_) ? 1 : 0, 100)};

    Told told{standing_, performance_of(values)};
    told.performance.content = settings_->content;
    for (const Metric metric : stamp::metrics)
        for (const stamp::Direction direction : directions)
            if (dead || gauges_[metric].anomalous(direction))
                flag(told.performance, metric, direction);
    return told;
}

Time List::returns_at() const {
    if (pulse_.state() != Pulse::State::up || standing_ == Standing::measured || standing_ == Standing::unmeasured)
        return never;
    return pulse_.troubled() + (pulse_.relapsed() ? settings_->advertise_interval : settings_->window);
}

Time List::proven_at() const {
    Time time = never;
    for (const Gauge& gauge : gauges_)
        time = std::min(time, gauge.proven_at(*settings_));
    return time;
}

} // namespace srpmd::damping
