#include "stamp/reflector.hpp"

#include "stamp/csid.hpp"

namespace srpmd::stamp {
namespace {

/// A STAMP sender leaves zeros after its SSID. Anything else there is TWAMP Light's padding, and so is the "SSID".
bool is_padded(View probe, const Layout& layout) {
    const size_t start = layout.ssid + sizeof(Packet::ssid);
    return &layout == &unauthenticated && probe.size() >= layout.size &&
           std::ranges::any_of(probe.subspan(start, layout.size - start), [](uint8_t octet) { return octet != 0; });
}

} // namespace

bool Reflector::allows(const Address& address) const {
    const auto covers = [&](const Prefix& prefix) { return prefix.contains(address); };
    return !address.is_multicast() && !address.is_unspecified() &&
           (options_.allowed.empty() || std::ranges::any_of(options_.allowed, covers));
}

/// RFC 9503 section 6: a sender must not be able to aim replies at others, by an address or by a segment.
bool Reflector::allows(const ReturnPath& path, const Address& sender) const {
    const std::optional<ReturnAllowed>& given = options_.return_allowed;
    if (!given && options_.allowed.empty())
        return path.destination == sender;
    const auto listed = [&](const Address& address) {
        const auto covers = [&](const Prefix& prefix) { return prefix.contains(address); };
        return address == sender || (!address.is_multicast() && !address.is_unspecified() &&
                                     std::ranges::any_of(given ? given->prefixes : options_.allowed, covers));
    };
    const auto sid_listed = [&](const Address& sid) {
        // The later CSIDs of a container lead to other nodes than the one that its prefix names.
        const Container container(sid, CsidFormat());
        for (size_t next = 1; next < container.size() && is_in_customary_block(sid) && sid != sender; ++next)
            if (!container.is_local(next) && !listed(container.part(next)))
                return false;
        return listed(sid);
    };
    const auto label_listed = [&](Label label) {
        return given && std::ranges::any_of(given->labels,
                                            [&](auto range) { return label >= range.first && label <= range.second; });
    };
    return listed(path.destination) && std::ranges::all_of(path.segments.sids, sid_listed) &&
           std::ranges::all_of(path.segments.labels, label_listed);
}

Reflector::Verdict Reflector::admit(const Received& probe, const Packet& packet, const Clock& clock) {
    if (probe.payload.size() < shortest_probe)
        return Verdict::truncated;
    if (!host_.is_local(probe.destination))
        return Verdict::not_ours;
    if (!allows(probe.source) || probe.source_port == 0)
        return Verdict::not_allowed;
    // A packet that echoes a reading of our clock is an answer to our answer. Replying would go on for ever.
    for (const Format format : {Format::ntp, Format::ptp})
        if (packet.sender_timestamp != 0 &&
            abs(clock.decode(packet.sender_timestamp, format, probe.time) - probe.time) < 64s)
            return Verdict::loop;
    if (!options_.security.base_is_authentic(probe.payload))
        return Verdict::bad_hmac;
    // One slot a reply, with a tenth of a second of credit. After a step of the clock, arrival times are out of order.
    latest_ = std::max(latest_, probe.time);
    if (next_slot_ > latest_ + 100ms)
        return Verdict::rate_limited;
    next_slot_ = std::max(next_slot_, latest_) + Duration(1s) / options_.max_rate;
    return Verdict::answered;
}

Reflector::State* Reflector::state_of(const Key& key, Time now) {
    while (!by_age_.empty() && by_age_.front().second.last_heard + options_.idle_timeout < now) {
        states_.erase(by_age_.front().first);
        by_age_.pop_front();
    }
    if (const auto known = states_.find(key); known != states_.end())
        by_age_.splice(by_age_.end(), by_age_, known->second);
    else if (states_.size() < options_.max_sessions)
        states_[key] = by_age_.insert(by_age_.end(), {key, {}});
    else
        return nullptr; // evicting a live session would corrupt its loss count
    by_age_.back().second.last_heard = now;
    return &by_age_.back().second;
}

Reflector::Reply Reflector::reflect(const Received& probe, const Clock& clock) {
    const Layout& layout = options_.security.layout();
    const Packet asked = read_packet(probe.payload, layout);
    if (const Verdict verdict = admit(probe, asked, clock); verdict != Verdict::answered)
        return {verdict};

    // Under 44 octets it is TWAMP Light, which has padding where the SSID would be and knows only NTP's format.
    const bool twamp = probe.payload.size() < layout.size;
    const uint16_t ssid = twamp ? 0 : asked.ssid;
    State* state = nullptr;
    if (options_.stateful) {
        const uint16_t session = is_padded(probe.payload, layout) ? 0 : ssid;
        state = state_of({probe.source, probe.destination, probe.source_port, session}, probe.time);
        if (!state)
            return {Verdict::table_full};
    }

    Reply reply{.verdict = Verdict::answered,
                .payload = Bytes(probe.payload.begin(), probe.payload.end()),
                .path = {probe.destination, probe.source, static_cast<uint8_t>(probe.traffic_class >> 2)},
                .format = twamp ? Format::ntp : asked.error_estimate.format()};
    reply.payload.resize(std::max(reply.payload.size(), layout.size));
    answer_tlvs(reply, probe, state, clock);
    if (reply.verdict != Verdict::answered)
        return {reply.verdict}; // and the count of replies stays
    write_packet(reply.payload, layout,
                 {.sequence = state ? state->next_sequence++ : asked.sequence,
                  .error_estimate = clock.estimate(reply.format),
                  .ssid = ssid,
                  .receive_timestamp = clock.encode(probe.time, reply.format),
                  .sender_sequence = asked.sequence,
                  .sender_timestamp = asked.timestamp,
                  .sender_error_estimate = asked.error_estimate,
                  .sender_ttl = probe.ttl});
    return reply;
}

void Reflector::finish(Reply& reply, Time t3, const Clock& clock) {
    store(reply.payload, options_.security.layout().timestamp, clock.encode(t3, reply.format));
    options_.security.sign(reply.payload);
    note_tx_timestamp(t3);
}

void Reflector::note_tx_timestamp(Time time) {
    if (!by_age_.empty())
        by_age_.back().second.last_reply = time;
}

} // namespace srpmd::stamp
