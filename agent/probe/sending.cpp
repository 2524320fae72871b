#include "agent/os/log.hpp"
#include "agent/probe/state.hpp"

namespace srpmd::probe {
namespace {

using stamp::Discard;

/// The octets of the probes that wait for their next hop to be resolved.
constexpr size_t most_held = 1 << 20;

Discard discard_for(int error) {
    switch (error) {
    case EMSGSIZE: return Discard::too_big;
    case ENETUNREACH:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENXIO: return Discard::no_route;
    default: return Discard::send_failed;
    }
}

} // namespace

void Prober::State::send(Id id) {
    Session& session = *sessions[id];
    const uint32_t sequence = session.sequence++;
    --session.probes_left;
    if (session.refusal != Discard::none)
        return complete(id, sender.session(id).give_up(sender.send(id, time, {}), session.refusal));

    if (session.watches_reflector && !session.diagnosis)
        reflectors.sent(*session.binding->reflector, id, time);
    const forwarding::ResolvedNextHop& next_hop = session.template_for(sequence).next_hop;
    if (!next_hop.routed_from)
        network.keep_resolved(next_hop.ifindex, next_hop.via);
    if (next_hop.ready)
        return transmit(id, sequence, [&](std::span<uint8_t> payload) { sender.send(id, time, payload); });

    // If it never leaves, its expiry will tell whether the neighbor is to blame.
    if (held_size + session.payload_size > most_held && time >= held_reviewed + 1s)
        release_held();
    if (held_size + session.payload_size > most_held) {
        sender.send(id, time, {});
        return;
    }
    held_size += session.payload_size;
    sender.send(id, time, held.emplace_back(id, sequence, Bytes(session.payload_size)).payload);
}

template <std::invocable<std::span<uint8_t>> Fill>
void Prober::State::transmit(Id id, uint32_t sequence, Fill&& fill_payload) {
    const Session& session = *sessions[id];
    const auto& [headers, next_hop] = session.template_for(sequence);
    const auto packet = transmitter->add(headers, session.payload_size, next_hop,
                                         sender.session(id).needs_socket_stamp(), uint64_t{id} << 32 | sequence);
    fill_payload(packet.subspan(headers.size()));
    headers.write(packet, session.flows > 1 ? stamp::flow_of(sequence, session.flows) + 1 : 0);
}

/// Sends those whose next hop is known by now, and forgets those that have expired.
void Prober::State::release_held() {
    held_reviewed = time;
    held_size = 0;
    for (Held& each : std::exchange(held, {})) {
        const Session& session = *sessions[each.id];
        const stamp::Session::Probe* const probe = sender.session(each.id).find(each.sequence);
        if (!probe || probe->state != stamp::Session::Probe::State::outstanding || session.refusal != Discard::none ||
            each.payload.size() != session.payload_size)
            continue;
        if (session.template_for(each.sequence).next_hop.ready) {
            transmit(each.id, each.sequence, [&](auto payload) { std::ranges::copy(each.payload, payload.begin()); });
        } else {
            held_size += each.payload.size();
            held.push_back(std::move(each));
        }
    }
    if (transmitter)
        transmitter->flush();
}

void Prober::State::refused(uint64_t tag, int error) {
    const auto id = static_cast<Id>(tag >> 32);
    stamp::Session& probes = sender.session(id);
    stamp::Session::Probe& probe = *probes.find(static_cast<uint32_t>(tag));
    // The interface's filters or its queue drop traffic too, so the probe is to be found lost. A filter may have come
    // before the hook that stamps it.
    if (error == ENOBUFS)
        return probes.note_tx_timestamp(probe, {now(), stamp::Source::socket});
    if (discard_for(error) == Discard::send_failed && !sessions[id]->is_check)
        log::warning("cannot send a probe to {}: {}", sessions[id]->client->target().endpoint.str(), error_text(error));
    complete(id, probes.give_up(probe, discard_for(error)));
}

} // namespace srpmd::probe
