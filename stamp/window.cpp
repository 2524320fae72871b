#include "stamp/window.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace srpmd::stamp {
namespace {

// A bucket is a float's exponent and the top 6 bits of its fraction. The bias keeps it from being narrower than a
// microsecond, so its middle is within 0.8 % and half a microsecond of any value in it.
constexpr unsigned dropped_bits = 23 - 6;
constexpr double bias_us = 64;

uint16_t bucket_of(double us) {
    return std::bit_cast<uint32_t>(static_cast<float>(us + bias_us)) >> dropped_bits;
}

double middle_of(uint32_t bucket) {
    return std::bit_cast<float>(bucket << dropped_bits | 1U << (dropped_bits - 1)) - bias_us;
}

/// Flows are compared by their lowest delay, which queueing does not move.
void judge(std::vector<Measurement::Flow>& flows, const Samples& all) {
    constexpr uint32_t enough = 3;
    for (Measurement::Flow& flow : flows) {
        flow.broken = !all.empty() && flow.answered == 0 && flow.lost >= enough;
        flow.slow = flow.delay.count >= enough && is_slower(flow.delay.min, all.min);
    }
}

} // namespace

void Samples::merge(const Samples& other) {
    if (other.empty())
        return;
    min = empty() ? other.min : std::min(min, other.min);
    max = empty() ? other.max : std::max(max, other.max);
    count += other.count;
    sum += other.sum;
    squares += other.squares;
}

double Samples::deviation() const {
    return std::sqrt(std::max(0.0, squares / count - mean() * mean()));
}

Window::Window(const WindowOptions& options) : options_(options), previous_(options.flows) {
    open_.flows.resize(options.flows > 1 ? options.flows : 0);
}

double Window::half_loss(double round_trip_percent) {
    return 100 * (1 - std::sqrt(1 - round_trip_percent / 100));
}

std::optional<double> Window::forward_us(const Outcome& outcome) const {
    if (options_.one_way == OneWay::half)
        return microseconds(*outcome.round_trip) / 2;
    // Whatever the clocks claim, one way takes between nothing and the round trip. The slack covers reading them.
    constexpr Duration slack = 2us;
    if (options_.one_way == OneWay::off || !outcome.synchronized || !outcome.forward || *outcome.forward < -slack ||
        *outcome.forward > *outcome.round_trip + slack)
        return std::nullopt;
    return microseconds(std::clamp(*outcome.forward, 0ns, *outcome.round_trip));
}

void Window::add(const Outcome& outcome) {
    open_.discarded.add(outcome.reason);
    if (outcome.result == ProbeResult::unmatched_packet)
        return;
    ++open_.sent;
    open_.lost += outcome.result == ProbeResult::lost;
    open_.received += outcome.result == ProbeResult::answered;
    open_.reordered += outcome.reordered;
    add_forward_loss(outcome);
    if (!open_.flows.empty()) {
        Measurement::Flow& flow = open_.flows[flow_of(outcome.sequence, options_.flows)];
        flow.lost += outcome.result == ProbeResult::lost;
        flow.answered += outcome.result == ProbeResult::answered;
        if (outcome.round_trip)
            flow.delay.add(microseconds(*outcome.round_trip));
    }
    if (outcome.round_trip)
        add_delay(outcome);
}

/// The reply that ends an outage tells of all of it, but what earlier windows have counted as lost is no part of this
/// one.
void Window::add_forward_loss(const Outcome& outcome) {
    if (options_.flows > 1) { // a sweep's replies tell of short gaps only
        forward_sent_ += outcome.forward_sent;
        forward_lost_ += outcome.forward_lost;
        return;
    }
    if (outcome.result == ProbeResult::lost && newest_answered_ && precedes(*newest_answered_, outcome.sequence))
        ++gap_lost_;
    if (outcome.result != ProbeResult::answered || outcome.reordered)
        return;
    const int64_t gap = int64_t{outcome.forward_sent} - 1;
    const int64_t old = std::min(gap_lost_earlier_, std::max<int64_t>(gap, 0));
    forward_sent_ += outcome.forward_sent - old;
    forward_lost_ += old == 0 ? outcome.forward_lost : outcome.forward_lost * (gap - old) / gap;
    newest_answered_ = outcome.sequence;
    gap_lost_ = gap_lost_earlier_ = 0;
}

void Window::add_delay(const Outcome& outcome) {
    if (open_.source != Source::socket)
        open_.source = outcome.source;
    const double us = microseconds(*outcome.round_trip);
    open_.values[delay][round_trip].add(us);
    if (const auto one_way = forward_us(outcome))
        open_.values[delay][forward].add(*one_way);
    else
        forward_gap_ = true;

    if (histogram_.size() == histogram_.capacity()) // doubling would waste more than all else that a window holds
        histogram_.reserve(histogram_.size() + 16);
    auto bucket = std::ranges::lower_bound(histogram_, bucket_of(us), {}, &Bucket::index);
    if (bucket == histogram_.end() || bucket->index != bucket_of(us) || bucket->count == UINT16_MAX)
        bucket = histogram_.insert(bucket, {bucket_of(us), 0});
    ++bucket->count;

    // RFC 3393: between consecutive probes of one flow.
    const auto before = std::exchange(previous_[flow_of(outcome.sequence, options_.flows)],
                                      Previous{outcome.sent, *outcome.round_trip, outcome.forward});
    if (!before)
        return;
    const Duration change = abs(*outcome.round_trip - before->round_trip);
    open_.values[variation][round_trip].add(microseconds(change));
    if (options_.one_way == OneWay::off || !outcome.forward || !before->forward)
        return;
    // The offset between the clocks cancels, unless one was set: drift is at most 500 ppm.
    const Duration forward_change = abs(*outcome.forward - *before->forward);
    if (forward_change <= std::max(*outcome.round_trip, before->round_trip) + abs(outcome.sent - before->sent) / 2000)
        open_.values[variation][forward].add(microseconds(forward_change));
}

double Window::percentile(double fraction) const {
    const Samples& all = open_.values[delay][round_trip];
    double below = 0;
    for (const Bucket& bucket : histogram_) {
        below += bucket.count;
        if (below >= fraction * all.count)
            return std::clamp<double>(middle_of(bucket.index), all.min, all.max);
    }
    return all.max;
}

Measurement Window::close() {
    open_.p50_us = percentile(0.5);
    open_.p99_us = percentile(0.99);
    judge(open_.flows, open_.values[delay][round_trip]);
    if (forward_gap_) // the believable rest would be a biased sample
        open_.values[delay][forward] = {};

    if (const double known = open_.received + open_.lost; known > 0) {
        const double percent = 100 * open_.lost / known;
        open_.values[loss][round_trip] = Samples::of_loss(known, percent);
        const auto sent = static_cast<double>(forward_sent_);
        if (options_.stateful && sent > 0)
            open_.values[loss][forward] =
                Samples::of_loss(sent, 100 * static_cast<double>(std::max<int64_t>(forward_lost_, 0)) / sent);
        else if (!options_.stateful && options_.one_way == OneWay::half)
            open_.values[loss][forward] = Samples::of_loss(known, half_loss(percent));
    }

    Measurement closed = std::exchange(open_, {});
    open_.flows.resize(closed.flows.size());
    forward_gap_ = false;
    forward_sent_ = forward_lost_ = 0;
    gap_lost_earlier_ = gap_lost_;
    histogram_.clear();
    return closed;
}

} // namespace srpmd::stamp
