#include "stamp/session.hpp"

#include <utility>

namespace srpmd::stamp {
namespace {

using State = Session::Probe::State;

/// A probe that was given up is remembered for this many timeouts, to tell a late reply from a foreign one.
constexpr int late_horizon = 3;

/// How far a stateful reflector's count may run ahead of ours, as when probes overtake each other.
constexpr int32_t max_reordering = 64;

/// One way takes about half the round trip, so a larger error could make it wrong by more than half.
constexpr int round_trip_over_clock_error = 4;

Outcome unmatched_packet(Discard reason) {
    return {.result = ProbeResult::unmatched_packet, .reason = reason};
}

/// An RX timestamp with segments left may be of an earlier pass through this host, or of a duplicate.
Stamp arrival_of(const Session::Probe& probe, Stamp delivered) {
    const bool is_last_pass = delivered.source == Source::socket && probe.rx_timestamp != never &&
                              abs(probe.rx_timestamp - delivered.time) < 1ms;
    return probe.delivery_due || is_last_pass ? Stamp{probe.rx_timestamp, Source::ebpf} : delivered;
}

} // namespace

Session::Session(uint16_t ssid, SessionOptions options)
    : ssid_(ssid), next_(options.first_sequence), oldest_(next_), probes_(4), options_(std::move(options)) {
    counts_.resize(options_.stateful && !options_.loopback ? options_.flows : 0);
    resize(0);
}

size_t Session::resize(size_t size) {
    template_ = probe_template(options_.request, options_.security, size);
    return template_.size();
}

Session::Probe& Session::send(Time now, uint64_t wire_t1, ErrorEstimate estimate, std::span<uint8_t> payload) {
    const Probe& old = slot(next_);
    if (old.state == State::outstanding ||
        (old.state == State::given_up && old.tx_timestamp > now - late_horizon * options_.timeout &&
         old.tx_timestamp != never)) {
        const std::vector<Probe> before = std::exchange(probes_, std::vector<Probe>(2 * probes_.size()));
        for (const Probe& probe : before)
            if (probe.state != State::unused)
                slot(probe.sequence) = probe;
    }
    if (!payload.empty()) {
        std::copy_n(template_.data(), template_.size(), payload.data());
        write_packet(payload, options_.security.layout(), {next_, wire_t1, estimate, ssid_});
        options_.security.sign(payload);
    }
    Probe& probe = slot(next_);
    probe = {.wire_t1 = wire_t1, .sent = now, .sequence = next_++, .state = State::outstanding};
    return probe;
}

Session::Probe* Session::find(uint32_t sequence) {
    Probe& probe = slot(sequence);
    return probe.state != State::unused && probe.sequence == sequence ? &probe : nullptr;
}

void Session::note_tx_timestamp(Probe& probe, Stamp stamp) {
    if (probe.state != State::outstanding || stamp.time < probe.sent - 1ms || stamp.time > probe.sent + 1h)
        return;
    if (stamp.source == Source::socket && probe.source == Source::ebpf)
        return;
    if (probe.tx_timestamp == never && !counts_.empty())
        probe.ordinal = ++count_of(probe).transmitted;
    // Stacked devices each report the probe. The last one is the nearest to the wire.
    probe.tx_timestamp = stamp.time;
    probe.source = stamp.source;
    needs_socket_stamp_ = stamp.source == Source::socket;
}

Outcome Session::give_up(Probe& probe, Discard reason) {
    probe.state = State::given_up;
    if (reason == Discard::none && !counts_.empty())
        if (Count& count = count_of(probe); !count.anchor || precedes(count.anchor->sequence, probe.sequence))
            ++count.lost_since;
    return {.result = reason == Discard::none ? ProbeResult::lost : ProbeResult::unknown,
            .reason = reason,
            .sequence = probe.sequence,
            .sent = probe.sent};
}

Outcome Session::receive(Probe& probe, const Packet& reply, const Arrival& arrival, const Clock& clock,
                         const LocalFaults& faults) {
    if (arrival.tapped ? probe.state != State::outstanding : std::exchange(probe.tapped, false))
        return unmatched_packet(Discard::none);
    const Outcome outcome = judge(probe, reply, arrival, clock, faults);
    probe.tapped = arrival.tapped && outcome.result != ProbeResult::unmatched_packet;
    return outcome;
}

Outcome Session::judge(Probe& probe, const Packet& reply, const Arrival& arrival, const Clock& clock,
                       const LocalFaults& faults) {
    const Stamp arrived = arrival_of(probe, arrival.stamp);
    probe.delivery_due = false;
    probe.rx_timestamp = never; // even a forgery's is used up, or it would be taken for the true reply's
    if (!options_.security.base_is_authentic(arrival.payload))
        return unmatched_packet(Discard::bad_hmac);
    if (probe.state == State::answered)
        return unmatched_packet(Discard::duplicate);
    const bool stepped = probe.sent <= faults.clock_stepped;
    if (probe.state == State::given_up || (!stepped && arrived.time - options_.timeout > probe.tx_timestamp))
        return unmatched_packet(Discard::late);

    if (arrival.zero_checksum && !options_.accepts_zero_checksum)
        return give_up(probe, Discard::zero_checksum);

    Answers answers;
    const Request& request = options_.request;
    if (!options_.loopback && template_.size() > options_.security.layout().size) {
        answers = read_answers(arrival.payload, options_.security);
        if (request.queries != 0 || answers.integrity_failed)
            *(answers_ ? answers_ : answers_ = std::make_unique<Answers>()) = answers;
        // RFC 9503 section 3: U also comes from a reflector that does not know the TLV, so its address decides.
        // If it has never known it, the reply may be the right node's from another address, and so is no sign of loss.
        if (request.queries & ask_destination_node && !answers.destination_node && arrival.sender != request.endpoint)
            return node_confirmed_ ? unmatched_packet(Discard::wrong_node) : give_up(probe, Discard::wrong_node);
        node_confirmed_ = true;
    }

    probe.state = State::answered;
    Outcome outcome{.result = ProbeResult::unknown, .sequence = probe.sequence, .sent = probe.sent};
    if (stepped) {
        outcome.reason = Discard::clock_step;
    } else if (probe.tx_timestamp == never) {
        needs_socket_stamp_ = true;
        outcome.reason = Discard::unstamped;
    } else if (!request.return_segments.empty() && !answers.return_path) {
        outcome.reason = Discard::return_path_refused;
    } else {
        outcome.result = ProbeResult::answered;
        outcome.source = probe.source == Source::ebpf ? arrived.source : Source::socket;
        outcome.ifindex = arrival.ifindex;
        outcome.same_link_confirmed = answers.return_path;
        outcome.reason = measure(outcome, probe, reply, arrived.time, clock);
        outcome.arrival_ttl = reply.sender_ttl;
        outcome.reordered = newest_answered_ && precedes(probe.sequence, *newest_answered_);
        if (!outcome.reordered)
            newest_answered_ = probe.sequence;
        if (!counts_.empty())
            count_forward_loss(outcome, probe, reply);
    }
    return outcome;
}

Discard Session::measure(Outcome& outcome, const Probe& probe, const Packet& reply, Time arrived, const Clock& clock) {
    const Duration elapsed = arrived - probe.tx_timestamp;
    if (elapsed < 0ns)
        return Discard::bad_timestamps;
    if (options_.loopback) {
        outcome.round_trip = elapsed;
        return Discard::none;
    }
    if (reply.sender_timestamp != probe.wire_t1)
        return Discard::swapped_timestamps;

    const Format format = options_.reflector_format.value_or(reply.error_estimate.format());
    const uint64_t t2 = reply.receive_timestamp;
    const auto is_today = [&](Format as) { return abs(clock.decode(t2, as, arrived) - arrived) < 24h; };
    if (!options_.reflector_format && !is_today(format) && is_today(other(format)))
        return Discard::timestamp_format;
    const Duration held = difference(reply.timestamp, t2, format);
    if (!well_formed(t2, format) || !well_formed(reply.timestamp, format) || held < 0ns || held > elapsed)
        return Discard::bad_timestamps;

    outcome.round_trip = elapsed - held;
    outcome.forward = clock.decode(t2, format, arrived) - probe.tx_timestamp;
    const bool claimed = clock.synchronized && reply.error_estimate.synchronized();
    const Duration error = claimed ? clock.error_towards(reply.error_estimate) : 0ns;
    outcome.synchronized = claimed && error * round_trip_over_clock_error <= *outcome.round_trip;
    doubts_.clock_error_us = outcome.synchronized ? 0 : static_cast<float>(microseconds(error));
    return Discard::none;
}

void Session::count_forward_loss(Outcome& outcome, const Probe& probe, const Packet& reply) {
    Count& count = count_of(probe);
    if (count.anchor && precedes(probe.sequence, count.anchor->sequence))
        return;
    const bool sweeps = counts_.size() > 1;
    counted_by_ports_ = reply.ssid == 0;
    doubts_.counted_with_others = counted_by_ports_ && shares_ports_;
    doubts_.flow_is_silent = sweeps && std::ranges::any_of(counts_, &Count::is_silent);
    count.lost_since = 0;
    const auto before = std::exchange(count.anchor, Count::Anchor{probe.sequence, probe.ordinal, reply.sequence});
    if (doubts_.counted_with_others)
        count.anchor.reset();
    if (!before || doubts_.counted_with_others || doubts_.flow_is_silent)
        return;
    const int64_t sent = static_cast<int32_t>(probe.ordinal - before->ordinal);
    const int64_t reflected = static_cast<int32_t>(reply.sequence - before->reflector_sequence);
    if (sent <= 0 || reflected <= 0 || reflected > sent + (sweeps ? 0 : max_reordering))
        return; // the reflector started counting again, or counts the flows together
    outcome.forward_sent = sent;
    outcome.forward_lost = static_cast<int32_t>(sent - reflected);
}

void Session::restart_forward_count() {
    for (Count& count : counts_)
        count.anchor.reset();
}

Time Session::deadline() {
    for (; oldest_ != next_; ++oldest_)
        if (const Probe* probe = find(oldest_); probe && probe->state == State::outstanding)
            return (probe->tx_timestamp == never ? probe->sent : probe->tx_timestamp) + options_.timeout;
    return never;
}

Outcome Session::expire(const LocalFaults& faults) {
    Probe& probe = slot(oldest_);
    if (probe.sent <= faults.clock_stepped)
        return give_up(probe, Discard::clock_step);
    const bool seen_in_time = probe.delivery_due && probe.rx_timestamp - options_.timeout <= probe.tx_timestamp;
    if (probe.sent <= faults.replies_dropped || seen_in_time)
        return give_up(probe, Discard::reply_dropped);
    if (probe.tx_timestamp != never)
        return give_up(probe, Discard::none);
    needs_socket_stamp_ = true;
    return give_up(probe, Discard::unstamped);
}

} // namespace srpmd::stamp
