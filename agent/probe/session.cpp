#include "agent/probe/session.hpp"

namespace srpmd::probe {
namespace {

using stamp::Discard;
using stamp::ProbeResult;

/// Routers limit the rate of Packet Too Big, so the silence that follows one is put down to it for this long.
constexpr Duration too_big_memory = 10s;

/// A reply on a port of a bond or a bridge has come over that device too.
bool came_over(const host::Network& network, int link, int ifindex) {
    for (const host::Interface* device = network.find(ifindex); device; device = network.find(device->master))
        if (device->index == link)
            return true;
    return false;
}

void discard(stamp::Outcome& outcome, Discard reason) {
    outcome = {ProbeResult::unknown, reason, outcome.sequence, outcome.sent};
}

} // namespace

void Session::judge(stamp::Outcome& outcome, host::Network& network, Time now) {
    const uint32_t flow = stamp::flow_of(outcome.sequence, flows);
    if (outcome.result == ProbeResult::answered) {
        if (is_link && !outcome.same_link_confirmed &&
            (templates.empty() || !came_over(network, templates.front().next_hop.ifindex, outcome.ifindex)))
            return discard(outcome, Discard::wrong_interface);
        narrow_flows.reset(flow);
        decapsulated_by_reflector = has_outer_header && outcome.arrival_ttl == UINT8_MAX;
    } else if (outcome.reason == Discard::too_big && refusal == Discard::none) {
        if (std::exchange(too_big_until, now + std::max(too_big_memory, 10 * interval)) < now)
            narrow_flows.set();
        narrow_flows.set(flow);
    } else if (outcome.reason == Discard::unstamped && !templates.empty()) {
        // A probe that never left is lost if its next hop is dead.
        const forwarding::ResolvedNextHop& next_hop = template_for(outcome.sequence).next_hop;
        if (const host::Adjacency neighbor = network.adjacency(next_hop.ifindex, next_hop.via); neighbor.unasked)
            outcome.reason = Discard::send_failed;
        else if (neighbor.failed)
            outcome = {ProbeResult::lost, Discard::none, outcome.sequence, outcome.sent};
    } else if (outcome.result == ProbeResult::lost && outcome.sent < too_big_until && narrow_flows[flow]) {
        discard(outcome, Discard::too_big);
    }
}

bool Session::is_refusal(const stamp::IcmpError& error) const {
    if (!binding)
        return false;
    const Reflector& reflector = *binding->reflector;
    // A firewall on the way may also say Port Unreachable, from its own address.
    if (error.is_refusal_by(reflector.key().address) || error.is_refusal_by(client->target().endpoint))
        return true;
    // Without srpmd, a service SID hands the probe to a table that may have no route for it. Those errors use up the
    // host's ICMP rate, so that no Port Unreachable gets through.
    return decapsulated_by_reflector && error.bare && error.kind == stamp::IcmpError::unreachable &&
           reflector.heard() <= newest_reply + 2 * std::max(interval, client->target().probing->timeout);
}

void Session::note_refusal(Time sent, Time now) {
    if (refused_since <= newest_reply)
        refused_since = sent;
    if (!is_refused_alone())
        return binding->reflector->refused(sent, now);
    binding->reflector->refused_one_list(now);
    if (diagnosis)
        diagnosis->note_refusal(now);
}

bool Session::is_refused_alone() const {
    return refused_since > newest_reply && binding->reflector->has_run_since(refused_since);
}

uint32_t Session::misses_allowed() const {
    const uint32_t multiplier = client->liveness_multiplier();
    return first_reply == never ? std::min(multiplier, 1U) : multiplier;
}

void Session::judge_silence(stamp::Outcome& outcome) {
    // A late reply also shows that there is a reflector, so the diagnosis starts again.
    if (outcome.reason == Discard::late && first_reply == never)
        diagnosis.reset();
    if (outcome.has_reply() || outcome.reason == Discard::late)
        first_reply = std::min(first_reply, outcome.sent);
    if (outcome.has_reply() || refusal != Discard::none) {
        if (outcome.sent >= newest_reply)
            misses = 0;
        if (misses == 0)
            diagnosis.reset();
        newest_reply = std::max(newest_reply, outcome.sent);
    }
    if (outcome.result != ProbeResult::lost || !binding || misses_allowed() == 0)
        return;
    if (outcome.sent > newest_reply && misses++ == 0)
        silent_since = outcome.sent;
    if (diagnosis && outcome.sent > newest_reply && misses >= misses_allowed())
        diagnosis->adopt(outcome.sent);

    const Finding* const finding = diagnosis ? diagnosis->finding().get() : nullptr;
    const stamp::Cause cause = finding ? finding->cause : stamp::Cause::none;
    // Silence is not loss until something shows that the probe could have been answered.
    if (!stamp::is_diagnosed_loss(cause) && (cause == stamp::Cause::no_reflector || outcome.sent < first_reply ||
                                             binding->reflector->was_absent(outcome.sent) || is_refused_alone()))
        discard(outcome, Discard::no_reflector);
    outcome.cause = cause;
    outcome.failed_step = finding ? finding->failed_step : 0;
}

uint64_t lasting_digest(const forwarding::Target& target) {
    Bytes octets;
    Writer out(octets);
    out.bytes(target.endpoint.bytes()).u16(target.probing->reflector_port).u32(target.steering.table);
    for (const Address& sid : target.segments.sids)
        out.bytes(sid.bytes());
    for (const Label label : target.segments.labels)
        out.u32(label);
    out.bytes(as_view(target.interface)).u8(0).bytes(as_view(target.probing->vrf));
    uint64_t digest = 0xcbf29ce484222325; // FNV-1a
    for (const uint8_t octet : octets)
        digest = (digest ^ octet) * 0x100000001b3;
    return digest;
}

stamp::SessionOptions session_options(const forwarding::Target& target) {
    const config::Probing& probing = *target.probing;
    stamp::SessionOptions options{.timeout = probing.timeout,
                                  .format = probing.timestamp_format,
                                  .reflector_format = probing.reflector_timestamp_format,
                                  .loopback = probing.mode == config::Mode::loopback,
                                  .stateful = probing.stateful_reflector,
                                  .accepts_zero_checksum = probing.accepts_zero_checksum,
                                  .security = probing.security,
                                  .flows = probing.ecmp_sweep};
    if (options.loopback)
        return options;
    options.request = {probing.tlvs, target.endpoint, probing.dscp, target.return_segments, target.is_link()};
    options.request.traffic = {target.probing->omitted_locator ? uint8_t{0} : target.steering.ip_version,
                               target.asks_any_node()};
    if (target.endpoint.is_unspecified() || target.asks_any_node())
        options.request.queries &= ~stamp::ask_destination_node;
    else if (target.hides_endpoint())
        options.request.queries |= stamp::ask_destination_node;
    return options;
}

} // namespace srpmd::probe
