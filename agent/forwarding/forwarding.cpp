#include "agent/forwarding/forwarding.hpp"

#include "agent/host/routes.hpp"

#include <fmt/core.h>

namespace srpmd::forwarding {
namespace {

using host::LocalSid;
using host::NextHop;
using host::Seg6;
using tl::make_unexpected;

/// More than any list has segments, so only routes that lead to each other reach it.
constexpr size_t max_lookups = 4 * config::max_segments;
constexpr size_t max_tunnels = 2;

/// Flows take turns over the members by their weights, which is how the kernel's hash spreads traffic. Each turn goes
/// to the member that is furthest below its share (Sainte-Lague), so any number of flows is shared as well as it can
/// be.
const NextHop& member_for(const std::vector<NextHop>& members, FlowNumber flow) {
    std::vector<uint32_t> turns(members.size());
    const auto turns_of = [&](const NextHop& member) -> uint32_t& { return turns[&member - members.data()]; };
    const auto claim = [&](const NextHop& member) { return member.weight / (2.0 * turns_of(member) + 1); };
    for (uint32_t turn = 0; turn < flow.number; ++turn)
        ++turns_of(*std::ranges::max_element(members, {}, claim));
    return *std::ranges::max_element(members, {}, claim);
}

class IpForwarding {
public:
    IpForwarding(host::Network& network, host::Vrf vrf, FlowNumber flow, const OuterSource& source,
                 stamp::Encapsulation& packet)
        : network_(network), vrf_(vrf), flow_(flow), outer_source_(source), packet_(packet) {}

    OrReason<Forwarded> run();

private:
    /// Of the outermost header. An inserted SRH has the endpoint after them.
    std::vector<Address>& sids() { return packet_.tunnels.empty() ? packet_.sids : packet_.tunnels.front().sids; }
    Address destination() { return sids().empty() ? packet_.destination : sids().front(); }
    bool is_tunnel() const { return !packet_.tunnels.empty() || packet_.outer_source; }

    OrReason<host::IpRoute> look_up(const Address& address);
    bool take_next_segment();
    OrReason<void> steer(const Seg6& seg6);
    OrReason<void> process(const LocalSid& sid);

    host::Network& network_;
    host::Vrf vrf_;
    FlowNumber flow_;
    const OuterSource& outer_source_;
    stamp::Encapsulation& packet_;
    std::optional<NextHop> adjacency_; ///< where an End.X SID sends it
    bool multipath_ = false;
};

OrReason<Forwarded> IpForwarding::run() {
    const Address first = destination();
    for (size_t lookups = 0; lookups < max_lookups && packet_.tunnels.size() <= max_tunnels; ++lookups) {
        if (adjacency_)
            return Forwarded{.hop = *adjacency_, .multipath = multipath_};
        const auto route = look_up(destination());
        if (!route)
            return make_unexpected(route.error());
        OrReason<void> done;
        if (const auto* seg6 = std::get_if<Seg6>(&route->hop.encap))
            done = steer(*seg6);
        else if (const auto* sid = std::get_if<LocalSid>(&route->hop.encap))
            done = process(*sid);
        else if (!route->local || !take_next_segment())
            return Forwarded{route->hop, route->mtu, multipath_, true};
        if (!done)
            return make_unexpected(done.error());
    }
    return make_unexpected(fmt::format("the route to {} leads into a loop, or through more than {} binding SIDs; "
                                       "give that address a plain route",
                                       first.str(), max_tunnels));
}

/// With `hop` set to this flow's.
OrReason<host::IpRoute> IpForwarding::look_up(const Address& address) {
    const bool plain = sids().empty();
    const Address source =
        packet_.tunnels.empty() ? packet_.outer_source.value_or(packet_.source) : packet_.tunnels.front().source;
    auto route = network_.route({address, vrf_, source, packet_.dscp, plain ? packet_.source_port : uint16_t{0},
                                 plain ? packet_.destination_port : uint16_t{0}});
    if (!route || route->members.empty())
        return route;
    multipath_ = true;
    if (flow_.of > 1)
        route->hop = member_for(route->members, flow_);
    else if (const host::Interface* const out = network_.find(route->hop.ifindex); !out || !out->running)
        return make_unexpected(host::explain_link_down(address, out)); // one flow cannot show what share is lost
    return route;
}

/// False if there is none.
bool IpForwarding::take_next_segment() {
    if (sids().empty() || (sids().size() == 1 && (is_tunnel() || sids().front() == packet_.destination)))
        return false;
    sids().erase(sids().begin());
    // Traffic keeps its SRH from here on, even if one SID is left.
    (packet_.tunnels.empty() ? packet_.reduced : packet_.tunnels.front().reduced) = false;
    return true;
}

OrReason<void> IpForwarding::steer(const Seg6& seg6) {
    if (seg6.hmac || seg6.mode == Seg6::encaps_l2 || seg6.sids.empty())
        return make_unexpected(fmt::format("the route to {} adds {}, which a probe cannot have; use another segment",
                                           destination().str(), seg6.hmac ? "an HMAC" : "an Ethernet header"));
    if (seg6.mode == Seg6::insert) {
        sids().insert(sids().begin(), seg6.sids.begin(), seg6.sids.end());
        return {};
    }
    const Address inner = packet_.outer_source.value_or(packet_.source);
    const auto source = inner.is_v6() ? inner : outer_source_(seg6.sids.front());
    if (!source)
        return make_unexpected(source.error());
    const bool reduced = seg6.mode == Seg6::encaps_reduced;
    if (sids().empty()) {
        packet_.outer_source = *source;
        packet_.sids = seg6.sids;
        packet_.reduced = reduced;
        packet_.csid.reset();
    } else {
        packet_.tunnels.insert(packet_.tunnels.begin(), {*source, seg6.sids, reduced});
    }
    return {};
}

/// RFC 8986 sections 4.1 to 4.3 and 4.13.
OrReason<void> IpForwarding::process(const LocalSid& sid) {
    const Address own = destination();
    const auto refuse = [&](std::string_view why) {
        return make_unexpected(fmt::format("{} is this router's own SID, {}", own.str(), why));
    };
    if (sid.behavior != LocalSid::end && sid.behavior != LocalSid::end_x && sid.behavior != LocalSid::end_t &&
        sid.behavior != LocalSid::end_b6_encaps)
        return refuse("and is none of End, End.X, End.T and End.B6.Encaps; start the list with another");
    if (const auto shifted = sid.csid && !sids().empty() ? stamp::shift(own, *sid.csid) : std::nullopt) {
        if (!is_tunnel() && own == packet_.destination)
            packet_.destination = *shifted;
        sids().front() = *shifted;
    } else if (!take_next_segment()) {
        return refuse("and no segment follows it; end the list at another node, or give an endpoint");
    }

    if (sid.behavior == LocalSid::end_b6_encaps)
        return steer(sid.binding);
    if (sid.behavior == LocalSid::end_t) {
        vrf_ = network_.vrf_of_table(sid.table);
        if (vrf_ == 0 && sid.table != RT_TABLE_MAIN)
            return refuse(fmt::format("and looks in table {}, which is no VRF's; use End or End.X", sid.table));
    }
    if (sid.behavior != LocalSid::end_x || sid.next_hop.is_unspecified())
        return {};
    if (sid.ifindex != 0) {
        adjacency_ = {sid.ifindex, sid.next_hop};
        return {};
    }
    if (sid.next_hop.is_link_local())
        return refuse("whose link-local next hop this kernel seeks on whichever interface a packet came in by; "
                      "give the SID a global next hop");
    const auto route = look_up(sid.next_hop);
    if (!route)
        return make_unexpected(route.error());
    if (!std::holds_alternative<std::monostate>(route->hop.encap))
        return refuse("whose next hop is behind a tunnel; give the SID a directly connected next hop");
    adjacency_ = route->hop;
    packet_.labels = route->hop.labels;
    return {};
}

} // namespace

OrReason<Forwarded> forward_ip(host::Network& network, host::Vrf vrf, FlowNumber flow, const OuterSource& source,
                               stamp::Encapsulation& packet) {
    return IpForwarding(network, vrf, flow, source, packet).run();
}

OrReason<Forwarded> forward_labels(host::Network& network, FlowNumber flow, config::Steering::FirstLabel first,
                                   std::vector<Label>& labels) {
    const Label written = labels.front();
    bool multipath = false;
    for (size_t lookups = 0; lookups < max_lookups && !labels.empty(); ++lookups) {
        const Label top = labels.front();
        if (labels.size() > 1 && (top == stamp::ipv4_explicit_null || top == stamp::ipv6_explicit_null)) {
            labels.erase(labels.begin()); // RFC 4182
            continue;
        }
        const auto hops = network.route(top);
        if (!hops)
            return make_unexpected(hops.error());
        multipath |= hops->size() > 1;
        const NextHop& hop = flow.of > 1 ? member_for(*hops, flow) : hops->front();
        if (first != config::Steering::as_zebra || lookups > 0 || hop.labels.empty())
            labels.insert(labels.erase(labels.begin()), hop.labels.begin(), hop.labels.end());
        const host::Interface* const out = network.find(hop.ifindex);
        if (!out || !out->loopback || labels.empty())
            return Forwarded{.hop = hop, .multipath = multipath};
        if (!network.takes_labels(*out))
            return make_unexpected(fmt::format("label {} is this router's own, and the kernel drops the labels under "
                                               "it; set net.mpls.conf.{}.input=1",
                                               top, out->name));
    }
    return make_unexpected(fmt::format("the route for label {} leads into a loop; correct the MPLS table", written));
}

} // namespace srpmd::forwarding
