#include "agent/host/routes.hpp"

#include "agent/os/errors.hpp"

#include <fmt/core.h>
#include <linux/genetlink.h>
#include <linux/nexthop.h>
#include <linux/seg6_genl.h>

namespace srpmd::host {
namespace {

constexpr Label first_unreserved_label = 16; // RFC 3032 section 2.1

/// The kernel tells the type of a rejecting route by the errno that a packet would get.
std::string explain(int error, const Address& destination) {
    const auto rejected = [&](std::string_view type) {
        return fmt::format("the route to {} is of type {}; remove it or add a more specific one", destination.str(),
                           type);
    };
    switch (error) {
    case ENETUNREACH: return fmt::format("no route to {}; add one, or check the IGP", destination.str());
    case EHOSTUNREACH: return rejected("unreachable");
    case EINVAL: return rejected("blackhole");
    case EACCES: return rejected("prohibit");
    default: return fmt::format("cannot look up the route to {}: {}", destination.str(), error_text(error));
    }
}

std::string explain(int error, Label label) {
    constexpr std::string_view bypass = "or give the list an interface and a next-hop";
    if (error == EOPNOTSUPP || error == EAFNOSUPPORT)
        return fmt::format("no route for label {}: the kernel has no MPLS table; load mpls_router, {}", label, bypass);
    if (label < first_unreserved_label)
        return fmt::format("no route for label {}, which is reserved; start with another label, {}", label, bypass);
    if (error == EINVAL)
        return fmt::format("no route for label {}: raise net.mpls.platform_labels and add one, {}", label, bypass);
    if (error == ENETUNREACH)
        return fmt::format("no route for label {} in the kernel's MPLS table; add one, {}", label, bypass);
    return fmt::format("cannot look up the route for label {}: {}", label, error_text(error));
}

/// The error is an errno.
tl::expected<Route, int> ask_route(netlink::Socket& kernel, const netlink::Request& request) {
    Bytes answer;
    const int error = kernel.ask(request, [&](const netlink::Message& message) {
        answer.assign(message.payload.begin(), message.payload.end());
    });
    if (error != 0)
        return tl::unexpected(error);
    return Route({RTM_NEWROUTE, answer}, [&](uint32_t id) {
        std::optional<NexthopObject> object;
        kernel.ask(netlink::Request(RTM_GETNEXTHOP, 0, nhmsg{}).add(NHA_ID, id),
                   [&](const netlink::Message& message) { object.emplace(message); });
        return object;
    });
}

netlink::Request request_for(const Flow& flow, unsigned flags) {
    const auto bits = static_cast<uint8_t>(8 * flow.destination.bytes().size());
    netlink::Request request(RTM_GETROUTE, 0,
                             rtmsg{.rtm_family = static_cast<uint8_t>(flow.destination.family()),
                                   .rtm_dst_len = bits,
                                   .rtm_src_len = flow.source ? bits : uint8_t{0},
                                   .rtm_tos = static_cast<uint8_t>(flow.dscp << 2),
                                   .rtm_flags = flags});
    request.add(RTA_DST, flow.destination.bytes());
    if (flow.source)
        request.add(RTA_SRC, flow.source->bytes());
    if (flow.vrf != 0)
        request.add(RTA_OIF, flow.vrf);
    if (flow.destination_port != 0) {
        Bytes ports;
        Writer(ports).u16(flow.source_port).u16(flow.destination_port);
        request.add(RTA_IP_PROTO, Bytes{IPPROTO_UDP});
        request.add(RTA_SPORT, View(ports).first(2)).add(RTA_DPORT, View(ports).last(2));
    }
    return request;
}

} // namespace

tl::expected<IpRoute, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces, const Flow& flow) {
    const auto chosen = ask_route(kernel, request_for(flow, 0));
    if (!chosen || chosen->hops.empty())
        return tl::unexpected(explain(chosen ? ENETUNREACH : chosen.error(), flow.destination));
    IpRoute route{.hop = chosen->hops.front(),
                  .source = chosen->source.value_or(Address::any(flow.destination.is_v6())),
                  .local = chosen->local,
                  .mtu = chosen->mtu};
    // The first answer is about one packet. This one is the table's entry, with all its next hops.
    if (auto entry = chosen->local ? chosen : ask_route(kernel, request_for(flow, RTM_F_FIB_MATCH))) {
        route.table = entry->table;
        route.lifetime = entry->lifetime;
        route.source_is_set = entry->source.has_value();
        std::erase_if(entry->hops, [](const NextHop& hop) { return hop.dead; });
        if (entry->hops.size() == 1) {
            route.hop.encap = entry->hops.front().encap;
            route.hop.labels = entry->hops.front().labels;
        } else {
            route.members = std::move(entry->hops);
        }
    }
    const auto complete = [&](NextHop& hop) { hop.via = hop.via.is_unspecified() ? flow.destination : hop.via; };
    complete(route.hop);
    std::ranges::for_each(route.members, complete);
    // IPv6 lists them from the chosen one on.
    std::ranges::stable_sort(route.members, {}, [](const NextHop& hop) { return std::pair(hop.ifindex, hop.via); });

    // Unless ignore_routes_with_linkdown is set, the kernel goes on using an interface that has lost its carrier.
    const auto is_up = [&](const NextHop& hop) {
        const Interface* const out = interfaces.find(hop.ifindex);
        const bool routes_again =
            std::holds_alternative<Seg6>(hop.encap) || std::holds_alternative<LocalSid>(hop.encap);
        return routes_again || (out && out->running);
    };
    if (is_up(route.hop) || std::ranges::any_of(route.members, is_up))
        return route;
    return tl::unexpected(explain_link_down(flow.destination, interfaces.find(route.hop.ifindex)));
}

tl::expected<std::vector<NextHop>, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces,
                                                        Label label) {
    constexpr uint32_t bottom_of_stack = 0x100;
    // Without RTM_F_FIB_MATCH the kernel would pick one of the next hops.
    const rtmsg question{.rtm_family = AF_MPLS, .rtm_dst_len = 20, .rtm_flags = RTM_F_FIB_MATCH};
    auto route = ask_route(
        kernel, netlink::Request(RTM_GETROUTE, 0, question).add(RTA_DST, htonl(label << 12 | bottom_of_stack)));
    if (!route)
        return tl::unexpected(explain(route.error(), label));
    std::string_view problem = "has no next hop that is up; check the link";
    std::erase_if(route->hops, [&](const NextHop& hop) {
        const Interface* const out = interfaces.find(hop.ifindex);
        if (hop.dead || !out || !out->running)
            return true;
        const bool aimless = hop.via.is_unspecified() && out->ethernet && out->resolves;
        if (aimless)
            problem = "has no IP next hop; give the list an interface and a next-hop";
        return aimless;
    });
    if (route->hops.empty())
        return tl::unexpected(fmt::format("the route for label {} {}", label, problem));
    return route->hops;
}

std::optional<Address> read_tunnel_source() try {
    netlink::Socket kernel({}, NETLINK_GENERIC);
    const View name(reinterpret_cast<const uint8_t*>(SEG6_GENL_NAME), sizeof(SEG6_GENL_NAME));
    uint16_t family = 0;
    kernel.ask(netlink::Request(GENL_ID_CTRL, 0, genlmsghdr{CTRL_CMD_GETFAMILY, 1}).add(CTRL_ATTR_FAMILY_NAME, name),
               [&](const netlink::Message& message) {
                   family = netlink::read<uint16_t>(message.parse<genlmsghdr>().second[CTRL_ATTR_FAMILY_ID]);
               });
    std::optional<Address> source;
    if (family != 0)
        kernel.ask({family, 0, genlmsghdr{SEG6_CMD_GET_TUNSRC, SEG6_GENL_VERSION}},
                   [&](const netlink::Message& message) {
                       source = message.parse<genlmsghdr>().second.address(SEG6_ATTR_DST);
                   });
    return source && !source->is_unspecified() ? source : std::nullopt;
} catch (const Failure&) {
    return std::nullopt;
}

std::string explain_link_down(const Address& destination, const Interface* out) {
    return fmt::format("the route to {} leaves by {}, which is down; check the link", destination.str(),
                       out ? out->name : "an interface");
}

} // namespace srpmd::host
