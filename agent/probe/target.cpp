#include "agent/probe/target.hpp"

#include <fmt/core.h>

namespace srpmd::probe {
namespace {

using tl::make_unexpected;
template <typename T>
using OrReason = tl::expected<T, std::string>;

constexpr Label implicit_null = 3;
constexpr Label first_ordinary_label = 16;

template <typename T>
void append(std::vector<T>& to, const std::vector<T>& more) {
    to.insert(to.end(), more.begin(), more.end());
}

class Resolver {
public:
    Resolver(host::Network& network, const Target& target, const std::vector<Address>& sources, uint16_t port)
        : network_(network), target_(target), probing_(*target.probing), sources_(sources), port_(port) {}

    OrReason<std::vector<Way>> routed();
    OrReason<std::vector<Way>> switched();

private:
    bool loops_back() const { return probing_.mode == config::Mode::loopback; }
    OrReason<Address> source_towards(const Address& destination, int ifindex);
    OrReason<stamp::Encapsulation> datagram(int ifindex);
    OrReason<std::vector<host::NextHop>> next_hops();
    std::vector<Label> stack(const host::NextHop& hop, uint32_t flow) const;

    host::Network& network_;
    const Target& target_;
    const config::Probing& probing_;
    const std::vector<Address>& sources_;
    uint16_t port_;
};

OrReason<Address> Resolver::source_towards(const Address& destination, int ifindex) {
    const auto fits = [&](const Address& address) { return address.is_v6() == destination.is_v6(); };
    std::optional<Address> source;
    if (target_.source && fits(*target_.source))
        source = target_.source;
    else if (target_.is_link())
        source = network_.address_on(ifindex, destination);
    if (const auto given = std::ranges::find_if(sources_, fits); !source && given != sources_.end())
        source = *given;
    if (source && !network_.is_local(*source))
        return make_unexpected(
            fmt::format("no route back: the source {} is not an address of this host", source->str()));
    if (source)
        return *source;

    if (const auto route = network_.route(destination);
        route && !destination.is_unspecified() && !route->source.is_unspecified() && !route->source.is_link_local())
        return route->source;
    if (const auto address = network_.address_on(ifindex, destination); address && !address->is_link_local())
        return *address;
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
                                .source_port = port_,
                                .destination_port = loops_back() ? port_ : probing_.reflector_port,
                                .dscp = probing_.dscp};
}

OrReason<std::vector<Way>> Resolver::routed() {
    std::vector<Address> sids = target_.segments.sids;
    const Address first = sids.empty()    ? target_.endpoint
                          : probing_.csid ? stamp::compress(sids, *probing_.csid).front()
                                          : sids.front();
    const auto route = network_.route(first);
    if (!route)
        return make_unexpected(route.error());
    auto packet = datagram(route->hop.ifindex);
    if (!packet)
        return make_unexpected(packet.error());

    if (!sids.empty() && (!target_.endpoint.is_v6() || probing_.encapsulation == config::Srv6Mode::encaps)) {
        const auto outer = source_towards(first, route->hop.ifindex);
        if (!outer)
            return make_unexpected(outer.error());
        packet->outer_source = *outer;
    } else if (loops_back() && (sids.empty() || sids.back() != target_.endpoint)) {
        sids.push_back(target_.endpoint); // where it turns round
    }
    if (loops_back())
        append(sids, target_.return_segments.sids);
    packet->sids = std::move(sids);
    packet->reduced = probing_.reduced_srh;
    packet->csid = probing_.csid;
    const Exit exit{route->hop.ifindex, route->hop.via, packet->outer_source.value_or(packet->source)};
    return std::vector<Way>{{std::move(*packet), exit, route->mtu}};
}

OrReason<std::vector<host::NextHop>> Resolver::next_hops() {
    const std::vector<Label>& labels = target_.segments.labels;
    if (target_.interface.empty())
        return network_.route(labels.front());
    const host::Interface* const interface = network_.find(target_.interface);
    if (!interface || !interface->running)
        return make_unexpected(
            fmt::format("no route: interface {} {}", target_.interface, interface ? "is down" : "does not exist"));
    return std::vector<host::NextHop>{{interface->index,
                                       target_.next_hop.value_or(target_.endpoint),
                                       {labels.begin(), labels.begin() + (labels.empty() ? 0 : 1)}}};
}

std::vector<Label> Resolver::stack(const host::NextHop& hop, uint32_t flow) const {
    const std::vector<Label>& written = target_.segments.labels;
    if (written.empty())
        return {};
    std::vector<Label> labels = hop.labels;
    labels.insert(labels.end(), written.begin() + 1, written.end());
    if (loops_back())
        append(labels, target_.return_segments.labels);
    std::erase(labels, implicit_null); // RFC 3032 section 2.1: it never appears on the wire
    if (probing_.ecmp_sweep > 1 && probing_.mpls_entropy == config::MplsEntropy::label && !labels.empty())
        append(labels, {stamp::entropy_label_indicator, first_ordinary_label + flow});
    const Label null = target_.endpoint.is_v6() ? stamp::ipv6_explicit_null : stamp::ipv4_explicit_null;
    if (probing_.explicit_null && (labels.empty() || labels.back() != null))
        labels.push_back(null);
    return labels;
}

OrReason<std::vector<Way>> Resolver::switched() {
    const auto hops = next_hops();
    if (!hops)
        return make_unexpected(hops.error());
    auto packet = datagram(hops->front().ifindex);
    if (!packet)
        return make_unexpected(packet.error());

    std::vector<Way> ways;
    for (uint32_t flow = 0; flow < probing_.ecmp_sweep; ++flow) {
        const host::NextHop& hop = (*hops)[flow % hops->size()];
        const host::Interface* const interface = network_.find(hop.ifindex);
        if (!interface)
            return make_unexpected("no route: the next hop's interface is gone");
        const host::Adjacency adjacency = network_.adjacency(hop.ifindex, hop.via);
        packet->labels = stack(hop, flow);
        ways.push_back({*packet,
                        {.ifindex = hop.ifindex,
                         .via = hop.via,
                         .mac = adjacency.mac,
                         .ready = adjacency.mac || !interface->ethernet || interface->loopback},
                        interface->mtu});
    }
    return ways;
}

} // namespace

bool Target::hides_endpoint() const {
    const bool sweeps = probing->ecmp_sweep > 1 && probing->mpls_entropy == config::MplsEntropy::address;
    return !segments.labels.empty() && !endpoint.is_v6() && probing->mode == config::Mode::two_way &&
           (sweeps || endpoint.is_unspecified());
}

bool Target::operator==(const Target& other) const {
    const auto fields = [](const Target& target) {
        return std::tie(target.endpoint, target.segments, target.return_segments, target.interface, target.next_hop,
                        target.source, *target.probing);
    };
    return fields(*this) == fields(other);
}

Target target_of(const config::CandidatePath& path, const config::SegmentList& list) {
    return {path.key.endpoint, list.segments, list.return_segments, list.interface,
            list.next_hop,     std::nullopt,  list.probing()};
}

Target target_of(const config::Link& link) {
    return {.endpoint = link.far_end,
            .interface = link.interface,
            .source = link.source,
            .probing = {link.settings, &link.settings->probing}};
}

OrReason<std::vector<Way>> resolve(host::Network& network, const Target& target, const std::vector<Address>& sources,
                                   uint16_t source_port) {
    Resolver resolver(network, target, sources, source_port);
    return target.is_link() || !target.segments.labels.empty() ? resolver.switched() : resolver.routed();
}

} // namespace srpmd::probe
