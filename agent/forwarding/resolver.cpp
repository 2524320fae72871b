#include "agent/forwarding/resolver.hpp"

#include <fmt/core.h>

namespace srpmd::forwarding {
namespace {

using config::Steering;
using tl::make_unexpected;

constexpr Label first_ordinary_label = 16;

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& more) {
    to.insert(to.end(), more.begin(), more.end());
}

class Resolver {
public:
    Resolver(host::Network& network, const Target& target, const Origin& origin)
        : network_(network), target_(target), probing_(*target.probing), origin_(origin) {}

    OrReason<std::vector<ResolvedPath>> paths();

private:
    bool loops_back() const { return probing_.mode == config::Mode::loopback; }
    /// Linux looks the first SID up in the VRF of the route that added it, and then by the rules that follow.
    host::Vrf steering_vrf() const { return network_.vrf_of_table(target_.steering.table); }
    OrReason<host::Vrf> find_vrf();
    OrReason<Address> source_towards(const Address& destination, int ifindex);
    OrReason<stamp::Encapsulation> datagram(int ifindex);
    OrReason<stamp::Encapsulation> srv6_datagram();
    OrReason<ResolvedPath> routed(FlowNumber flow);
    OrReason<ResolvedPath> switched(FlowNumber flow);
    OrReason<Forwarded> first_hop(FlowNumber flow, std::vector<Label>& labels);
    OrReason<ResolvedPath> leave(stamp::Encapsulation packet, const Forwarded& forwarded);

    host::Network& network_;
    const Target& target_;
    const config::Probing& probing_;
    const Origin& origin_;
    host::Vrf vrf_ = 0;
    bool flows_differ_ = false;
};

OrReason<std::vector<ResolvedPath>> Resolver::paths() {
    const auto vrf = target_.vrf ? *target_.vrf : find_vrf();
    if (!vrf)
        return make_unexpected(vrf.error());
    vrf_ = *vrf;
    const bool labeled = target_.is_link() || !target_.segments.labels.empty();
    std::vector<ResolvedPath> paths;
    for (FlowNumber flow{0, probing_.ecmp_sweep}; flow.number < (flows_differ_ ? flow.of : 1); ++flow.number) {
        auto path = labeled ? switched(flow) : routed(flow);
        if (!path)
            return make_unexpected(path.error());
        paths.push_back(std::move(*path));
    }
    return paths;
}

OrReason<host::Vrf> Resolver::find_vrf() {
    if (const host::Interface* const interface = network_.find(target_.interface))
        return interface->vrf;
    if (!probing_.vrf.empty()) {
        const host::Interface* const device = network_.find(probing_.vrf);
        if (!device || device->table == 0)
            return make_unexpected(fmt::format("no route: there is no VRF {}; make it, or correct vrf", probing_.vrf));
        return device->index;
    }
    // Traffic that was steered in a VRF may stay in it. A VPN's leaves by the default VRF, where the replies come too.
    if (const host::Vrf steered = steering_vrf(); steered != 0) {
        const auto route = network_.route({target_.segments.sids.at(0), steered});
        if (route && network_.vrf_of(route->hop.ifindex) == steered)
            return steered;
    }
    // A source address that only a VRF has says where the probes belong.
    for (const Address& source : origin_.sources)
        if (source.is_v6() == target_.endpoint.is_v6() && !network_.is_local(source, network_.own_vrf()))
            for (const auto& [vrf, address] : network_.local_addresses())
                if (address == source)
                    return vrf;
    return network_.own_vrf();
}

OrReason<Address> Resolver::source_towards(const Address& destination, int ifindex) {
    const auto fits = [&](const Address& address) { return address.is_v6() == destination.is_v6(); };
    const auto is_elsewhere = [&](const Address& address) { return !network_.is_local(address, vrf_); };
    std::optional<Address> source;
    if (target_.source && fits(*target_.source))
        source = target_.source;
    else if (target_.is_link())
        source = network_.address_on(ifindex, destination);
    // One `source` serves all lists, so those in a VRF that lacks it find their own.
    if (const auto given = std::ranges::find_if(origin_.sources, fits);
        !source && given != origin_.sources.end() && (vrf_ == 0 || !is_elsewhere(*given)))
        source = *given;
    if (source && is_elsewhere(*source))
        return make_unexpected(
            fmt::format("no route back: the source {} is not an address of this host", source->str()));
    if (source)
        return *source;

    const bool is_kernel_route = target_.steering.ip_version != 0;
    if (const auto tunnel = is_kernel_route ? network_.tunnel_source() : std::nullopt;
        tunnel && fits(*tunnel) && !is_elsewhere(*tunnel))
        return *tunnel;
    const auto route = network_.route({destination, vrf_});
    // Replies to a link's address would favor that link, which the traffic's way back does not.
    if (const auto loopback = network_.loopback_address(vrf_, destination.is_v6());
        loopback && is_kernel_route && !(route && route->source_is_set))
        return *loopback;
    if (route && !destination.is_unspecified() && !route->source.is_unspecified() && !route->source.is_link_local())
        return route->source;
    if (const auto address = network_.address_on(ifindex, destination); address && !address->is_link_local())
        return *address;
    if (const auto loopback = network_.loopback_address(vrf_, destination.is_v6()))
        return *loopback;
    return make_unexpected(fmt::format("no route gives a source address for {}; set source", destination.str()));
}

/// The innermost IP and UDP headers.
OrReason<stamp::Encapsulation> Resolver::datagram(int ifindex) {
    const auto source = source_towards(target_.endpoint, ifindex);
    if (!source)
        return make_unexpected(source.error());
    return stamp::Encapsulation{.source = *source,
                                .destination = loops_back()               ? *source
                                               : target_.hides_endpoint() ? Address::v4(0x7f000001)
                                                                          : target_.endpoint,
                                .source_port = origin_.port,
                                .destination_port = loops_back() ? origin_.port : probing_.reflector_port,
                                .dscp = probing_.dscp,
                                .hop_limit = target_.hop_limit};
}

/// As the headend builds it, before it looks up the first SID.
OrReason<stamp::Encapsulation> Resolver::srv6_datagram() {
    std::vector<Address> sids = target_.segments.sids;
    // A route's SIDs are already as its traffic has them.
    const auto csid = target_.steering.ip_version != 0 ? std::nullopt : probing_.csid;
    bool encaps = target_.encapsulates();
    if (const auto& locator = probing_.omitted_locator; locator && !sids.empty()) {
        const bool customary = stamp::is_in_customary_block(locator->address);
        sids =
            stamp::without_last_node(sids, *locator, probing_.csid || !customary ? probing_.csid : stamp::CsidFormat());
        if (sids != target_.segments.sids && (target_.asks_any_node() || !target_.endpoint.is_v6()))
            return make_unexpected("omit-endpoint-sids needs an IPv6 address of the last node; give it as endpoint");
        encaps &= sids == target_.segments.sids; // else no SID is left to decapsulate
    }

    const Address first = sids.empty() ? target_.endpoint : sids.front();
    const auto route = network_.route({first, vrf_});
    const int ifindex = route ? route->hop.ifindex : 0;
    auto packet = datagram(ifindex);
    if (!packet)
        return make_unexpected(route || !origin_.sources.empty() ? packet.error() : route.error());
    if (encaps && !sids.empty()) {
        // Our reflector tells a router's probe from a customer's by the two sources being one.
        const auto outer = packet->source.is_v6() ? packet->source : source_towards(first, ifindex);
        if (!outer)
            return make_unexpected(outer.error());
        packet->outer_source = *outer;
    } else if (loops_back() && (sids.empty() || sids.back() != target_.endpoint)) {
        sids.push_back(target_.endpoint); // where it turns round
    }
    if (loops_back())
        append(sids, target_.return_segments.sids);
    packet->sids = csid ? stamp::compress(sids, *csid) : sids;
    packet->csid = csid;
    // Only an SRH can show the last node which destination the checksum covers.
    packet->reduced = probing_.reduced_srh && (encaps || sids.size() > 1 || !target_.asks_any_node());
    return packet;
}

OrReason<ResolvedPath> Resolver::routed(FlowNumber flow) {
    auto packet = srv6_datagram();
    if (!packet)
        return make_unexpected(packet.error());
    const host::Vrf steered = probing_.vrf.empty() ? steering_vrf() : 0;
    const auto forwarded = forward_ip(
        network_, steered != 0 ? steered : vrf_, flow, [this](const Address& sid) { return source_towards(sid, 0); },
        *packet);
    if (!forwarded)
        return make_unexpected(forwarded.error());
    return leave(std::move(*packet), *forwarded);
}

OrReason<Forwarded> Resolver::first_hop(FlowNumber flow, std::vector<Label>& labels) {
    const Steering::FirstLabel first = target_.steering.first_label;
    if (target_.interface.empty()) {
        auto forwarded = forward_labels(network_, flow, first, labels);
        if (forwarded && first == Steering::as_zebra && !forwarded->hop.via.is_unspecified() &&
            forwarded->hop.via.is_v6() != target_.endpoint.is_v6())
            return make_unexpected(fmt::format("no route: zebra does not use label {}, whose next hop is of another "
                                               "family than the endpoint; change one of them",
                                               target_.segments.labels.front()));
        return forwarded;
    }
    const host::Interface* const interface = network_.find(target_.interface);
    if (!interface || !interface->running)
        return make_unexpected(
            fmt::format("no route: interface {} {}", target_.interface, interface ? "is down" : "does not exist"));
    if (first == Steering::popped)
        labels.erase(labels.begin());
    return Forwarded{{interface->index, target_.next_hop.value_or(target_.endpoint)}};
}

OrReason<ResolvedPath> Resolver::switched(FlowNumber flow) {
    std::vector<Label> labels = target_.segments.labels;
    const auto forwarded = first_hop(flow, labels);
    if (!forwarded)
        return make_unexpected(forwarded.error());
    auto packet = datagram(forwarded->hop.ifindex);
    if (!packet)
        return make_unexpected(packet.error());

    if (!target_.is_link()) {
        if (loops_back())
            append(labels, target_.return_segments.labels);
        std::erase(labels, stamp::implicit_null); // RFC 3032 section 2.1: it never appears on the wire
        if (flow.of > 1 && probing_.mpls_entropy == config::MplsEntropy::label && !labels.empty()) {
            append(labels, {stamp::entropy_label_indicator, first_ordinary_label + flow.number});
            flows_differ_ = true;
        }
        const Label null = target_.endpoint.is_v6() ? stamp::ipv6_explicit_null : stamp::ipv4_explicit_null;
        if (probing_.explicit_null && (labels.empty() || labels.back() != null))
            labels.push_back(null);
    }
    packet->labels = std::move(labels);
    return leave(std::move(*packet), *forwarded);
}

OrReason<ResolvedPath> Resolver::leave(stamp::Encapsulation packet, const Forwarded& forwarded) {
    const host::NextHop& hop = forwarded.hop;
    const host::Interface* const out = network_.find(hop.ifindex);
    if (!out)
        return make_unexpected("no route: the next hop's interface is gone");
    flows_differ_ |= forwarded.multipath;
    const unsigned mtu = forwarded.mtu == 0 ? out->mtu : std::min(forwarded.mtu, out->mtu);

    const bool takes_frames = std::holds_alternative<std::monostate>(hop.encap) && !out->loopback && out->table == 0 &&
                              (out->ethernet ? network_.may_resolve() : out->point_to_point);
    if (forwarded.routable && (origin_.prefers_kernel || !takes_frames)) {
        const Address source =
            packet.tunnels.empty() ? packet.outer_source.value_or(packet.source) : packet.tunnels.front().source;
        return ResolvedPath{std::move(packet), {out->loopback ? 0 : hop.ifindex, hop.via, source}, mtu, vrf_};
    }
    if (forwarded.routable)
        packet.labels = hop.labels;
    const host::Adjacency adjacency = network_.adjacency(hop.ifindex, hop.via);
    // The kernel sends nothing to a neighbor that has stopped answering. A sender that cannot wait tries its last
    // address.
    const bool resolved = adjacency.mac && (!adjacency.failed || origin_.prefers_kernel || !network_.may_resolve());
    return ResolvedPath{std::move(packet),
                        {.ifindex = hop.ifindex,
                         .via = hop.via,
                         .mac = adjacency.mac,
                         .ready = resolved || !out->ethernet || out->loopback},
                        mtu,
                        vrf_};
}

} // namespace

OrReason<std::vector<ResolvedPath>> resolve(host::Network& network, const Target& target, const Origin& origin) {
    return Resolver(network, target, origin).paths();
}

} // namespace srpmd::forwarding
