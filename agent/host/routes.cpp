#include "agent/host/routes.hpp"

#include "agent/os/socket.hpp"

#include <fmt/core.h>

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

} // namespace

tl::expected<IpRoute, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces,
                                           const Address& destination) {
    const rtmsg question{.rtm_family = static_cast<uint8_t>(destination.family()),
                         .rtm_dst_len = static_cast<uint8_t>(8 * destination.bytes().size())};
    IpRoute route;
    const int error =
        kernel.ask(netlink::Request(RTM_GETROUTE, 0, question).add(RTA_DST, destination.bytes()),
                   [&](const netlink::Message& message) {
                       const netlink::Attributes attributes = message.parse<rtmsg>().second;
                       const netlink::RouteHop hop{static_cast<int>(attributes.u32(RTA_OIF)), false, attributes};
                       route = {.hop = {hop.ifindex, hop.gateway().value_or(destination)},
                                .source = attributes.address(RTA_PREFSRC).value_or(Address::any(destination.is_v6())),
                                .mtu = attributes.nested(RTA_METRICS).u32(RTAX_MTU)};
                   });
    if (error != 0)
        return tl::unexpected(explain(error, destination));
    // Unless ignore_routes_with_linkdown is set, the kernel goes on using an interface that has lost its carrier.
    const Interface* const out = interfaces.find(route.hop.ifindex);
    if (!out || !out->running)
        return tl::unexpected(fmt::format("the route to {} leaves by {}, which is down; check the link",
                                          destination.str(), out ? out->name : "an interface"));
    route.mtu = route.mtu == 0 ? out->mtu : std::min(route.mtu, out->mtu);
    return route;
}

tl::expected<std::vector<NextHop>, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces,
                                                        Label label) {
    constexpr uint32_t bottom_of_stack = 0x100;
    // Without RTM_F_FIB_MATCH the kernel would pick one of the next hops.
    const rtmsg question{.rtm_family = AF_MPLS, .rtm_dst_len = 20, .rtm_flags = RTM_F_FIB_MATCH};
    std::vector<NextHop> hops;
    std::string_view problem = "has no next hop that is up; check the link";
    const auto collect = [&](const netlink::Message& message) {
        for (const netlink::RouteHop& hop : netlink::route_hops(message)) {
            const Interface* const out = interfaces.find(hop.ifindex);
            if (hop.dead || !out || !out->running)
                continue;
            if (hop.gateway() || !out->ethernet || !out->resolves)
                hops.push_back(
                    {hop.ifindex, hop.gateway().value_or(Address()), netlink::labels(hop.attributes[RTA_NEWDST])});
            else
                problem = "has no IP next hop; give the list an interface and a next-hop";
        }
    };
    const int error = kernel.ask(
        netlink::Request(RTM_GETROUTE, 0, question).add(RTA_DST, htonl(label << 12 | bottom_of_stack)), collect);
    if (error != 0)
        return tl::unexpected(explain(error, label));
    if (hops.empty())
        return tl::unexpected(fmt::format("the route for label {} {}", label, problem));
    return hops;
}

} // namespace srpmd::host
