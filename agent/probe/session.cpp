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

} // namespace

void Session::judge(stamp::Outcome& outcome, host::Network& network, Time now) {
    const uint32_t flow = stamp::flow_of(outcome.sequence, flows);
    const auto discard = [&](Discard reason) {
        outcome = {ProbeResult::unknown, reason, outcome.sequence, outcome.sent};
    };
    if (outcome.result == ProbeResult::answered) {
        if (is_link && !outcome.same_link_confirmed &&
            (templates.empty() || !came_over(network, templates.front().next_hop.ifindex, outcome.ifindex)))
            return discard(Discard::wrong_interface);
        reflector_known = std::min(reflector_known, outcome.sent);
        narrow_flows.reset(flow);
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
        discard(Discard::too_big);
    }
    // Silence is not loss while it is only our guess that a reflector is there.
    if (outcome.result == ProbeResult::lost && outcome.sent < reflector_known)
        discard(Discard::no_reflector);
}

stamp::SessionOptions session_options(const forwarding::Target& target) {
    const config::Probing& probing = *target.probing;
    stamp::SessionOptions options{.timeout = probing.timeout,
                                  .format = probing.timestamp_format,
                                  .reflector_format = probing.reflector_timestamp_format,
                                  .loopback = probing.mode == config::Mode::loopback,
                                  .stateful = probing.stateful_reflector,
                                  .security = probing.security};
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
