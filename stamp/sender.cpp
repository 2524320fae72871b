#include "stamp/sender.hpp"

namespace srpmd::stamp {
namespace {

constexpr std::array layouts{&unauthenticated, &authenticated};

} // namespace

uint16_t Sender::open(SessionOptions options) {
    if (free_ssids_.empty() && sessions_.size() <= UINT16_MAX) {
        free_ssids_.push_back(sessions_.size());
        sessions_.emplace_back();
    }
    if (free_ssids_.empty())
        return 0;
    const uint16_t ssid = free_ssids_.front();
    free_ssids_.pop_front();
    longest_timeout_ = std::max(longest_timeout_, options.timeout);
    sessions_[ssid] = std::make_unique<Session>(ssid, std::move(options));
    return ssid;
}

void Sender::close(uint16_t ssid) {
    sessions_[ssid].reset();
    free_ssids_.push_back(ssid);
}

void Sender::set_clock(const Clock& clock, Time now) {
    if (clock.utc_offset != clock_.utc_offset || clock.tai_offset != clock_.tai_offset)
        faults_.clock_stepped = now;
    clock_ = clock;
    estimates_ = {clock.estimate(Format::ntp), clock.estimate(Format::ptp)};
}

Session::Probe& Sender::send(uint16_t ssid, Time now, std::span<uint8_t> payload) {
    // Twice the timeout leaves room for a probe that waited for neighbor discovery, and for a late reply.
    while (!issued_.empty() && issued_.front().moment() < now - 2 * longest_timeout_)
        issued_.pop_front();
    const Time moment =
        (issued_.empty() ? now : std::max(now, issued_.back().moment())) + Duration(1 + random_() % 1024);
    issued_.push_back({moment.time_since_epoch().count(), ssid});
    const Format format = session(ssid).options().format;
    return session(ssid).send(now, clock_.encode(moment, format), estimates_[static_cast<size_t>(format)], payload);
}

Session::Probe* Sender::find(uint16_t ssid, const Layout& layout, uint32_t sequence, uint64_t wire_t1) const {
    Session* const owner = find(ssid);
    if (!owner || &owner->options().security.layout() != &layout)
        return nullptr;
    Session::Probe* const probe = owner->find(sequence);
    return probe && probe->wire_t1 == wire_t1 ? probe : nullptr;
}

uint16_t Sender::issuer(uint64_t wire_t1) const {
    if (issued_.empty())
        return 0;
    for (const Format format : {Format::ntp, Format::ptp}) {
        const Time moment = clock_.decode(wire_t1, format, issued_.back().moment());
        const auto found = std::ranges::lower_bound(issued_, moment, {}, &Issued::moment);
        if (found != issued_.end() && found->moment() == moment)
            return found->ssid;
    }
    return 0;
}

Sender::Match Sender::match_reply(View payload) const {
    for (const Layout* layout : layouts) {
        const Packet reply = read_packet(payload, *layout);
        // T3's place holds our T1 in a looped-back probe, and when a reflector swaps the two.
        for (const uint64_t wire_t1 : {reply.sender_timestamp, reply.timestamp}) {
            for (const bool by_ssid : {true, false}) {
                const uint16_t ssid = by_ssid ? reply.ssid : issuer(wire_t1);
                const Session* const owner = find(ssid);
                const bool loopback = owner && owner->options().loopback;
                if (auto* probe = find(ssid, *layout, loopback ? reply.sequence : reply.sender_sequence, wire_t1))
                    return {ssid, probe, reply};
            }
        }
    }
    return {};
}

Sender::Match Sender::match_probe(View payload) const {
    for (const Layout* layout : layouts) {
        const Packet packet = read_packet(payload, *layout);
        if (Session::Probe* const probe = find(packet.ssid, *layout, packet.sequence, packet.timestamp))
            return {packet.ssid, probe, packet};
    }
    return {};
}

void Sender::note_tx_timestamp(View payload, Stamp stamp) {
    if (const Match match = match_probe(payload); match.probe)
        session(match.ssid).note_tx_timestamp(*match.probe, stamp);
}

std::optional<Sender::InFlight> Sender::in_flight(View payload) const {
    const Match match = match_probe(payload);
    if (!match.probe || match.probe->state != Session::Probe::State::outstanding)
        return std::nullopt;
    return InFlight{match.ssid, *match.probe};
}

void Sender::note_rx_timestamp(View payload, Time time, bool delivery_due) {
    // Stacked devices each report the reply, and a duplicate may follow it. The first RX timestamp is the true one.
    if (const Match match = match_reply(payload); match.probe && !match.probe->delivery_due) {
        match.probe->rx_timestamp = time;
        match.probe->delivery_due = delivery_due;
    }
}

Sender::Result Sender::receive(const Arrival& arrival) {
    const bool whole = arrival.payload.size() >= shortest_reply;
    if (const Match match = whole ? match_reply(arrival.payload) : Match{}; match.probe)
        return {match.ssid, session(match.ssid).receive(*match.probe, match.packet, arrival, clock_, faults_),
                arrival.sender};
    Result result{0,
                  {.result = ProbeResult::unmatched_packet, .reason = whole ? Discard::unmatched : Discard::truncated}};
    for (const Layout* layout : layouts) {
        const uint16_t ssid = read_packet(arrival.payload, *layout).ssid;
        if (find(ssid) && &find(ssid)->options().security.layout() == layout)
            result.ssid = ssid;
    }
    return result;
}

std::optional<Outcome> Sender::expire(uint16_t ssid, Time now) {
    if (session(ssid).deadline() > now)
        return std::nullopt;
    return session(ssid).expire(faults_);
}

} // namespace srpmd::stamp
