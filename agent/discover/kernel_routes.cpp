#include "agent/discover/kernel_routes.hpp"

#include <fmt/core.h>
#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>
#include <linux/nexthop.h>
#include <utility>

namespace srpmd::discover {
namespace {

using config::SegmentList;

// From <linux/seg6_iptunnel.h>, which is not C++.
constexpr uint16_t seg6_srh_attribute = 1;
enum Seg6Mode : uint8_t { seg6_inline, seg6_encap, seg6_l2, seg6_encap_reduced };

/// The mode, then an SRH (RFC 8754 section 2), whose list is last first. Inline, its first entry is only a placeholder.
void read_seg6(View value, SegmentList& list) {
    const int mode = netlink::read<int>(value);
    Reader srh(value);
    const unsigned last_entry = srh.skip(sizeof(mode) + 4).u8();
    srh.skip(3);
    for (unsigned entry = 0; entry <= last_entry; ++entry)
        if (const auto sid = Address::from(srh.take(16)); sid && (entry > 0 || mode != seg6_inline))
            list.segments.sids.insert(list.segments.sids.begin(), *sid);
    list.encapsulation = mode == seg6_inline ? config::Srv6Mode::insert : config::Srv6Mode::encaps;
    list.reduced_srh = mode == seg6_encap_reduced;
    if (mode != seg6_inline && mode != seg6_encap && mode != seg6_encap_reduced)
        list.unusable = "it carries Ethernet frames, which no probe is";
}

bool is_route(const netlink::Message& message) {
    return message.type == RTM_NEWROUTE || message.type == RTM_DELROUTE;
}

Address default_endpoint(const Prefix& destination, const SegmentList& list) {
    if (destination.length == 8 * destination.address.bytes().size())
        return destination.address;
    return list.segments.sids.empty() ? Address() : list.segments.sids.back();
}

} // namespace

void KernelRoutes::add(const netlink::Message& message) {
    if (message.type == RTM_NEWLINK) {
        const auto [link, attributes] = message.parse<ifinfomsg>();
        interfaces_[link.ifi_index] = attributes.text(IFLA_IFNAME);
    } else if (message.type == RTM_NEWNEXTHOP) {
        add_nexthop(message);
    } else if (message.type == RTM_NEWROUTE) {
        add_route(message);
    }
}

/// Whatever is no route counts, since routes vanish unannounced with an interface, an address or a nexthop object.
bool KernelRoutes::is_affected_by(const netlink::Message& message) const {
    if (!is_route(message))
        return true;
    const Route route = route_of(message);
    const auto encapsulates = [](const Hop& hop) { return !hop.list.segments.empty(); };
    return used_.contains({route.table, route.prefix}) ||
           (rule_for(route) && std::ranges::any_of(hops_of(message), encapsulates));
}

KernelRoutes::Route KernelRoutes::route_of(const netlink::Message& message) {
    const auto [header, attributes] = message.parse<rtmsg>();
    return {{attributes.address(RTA_DST).value_or(Address::any(header.rtm_family == AF_INET6)), header.rtm_dst_len},
            attributes[RTA_TABLE].empty() ? header.rtm_table : attributes.u32(RTA_TABLE),
            header.rtm_protocol};
}

const config::RouteRule* KernelRoutes::rule_for(const Route& route) const {
    const auto among = [](const std::vector<uint32_t>& all, uint32_t one) {
        return all.empty() || std::ranges::count(all, one) > 0;
    };
    const auto covers = [&](const Prefix& outer) {
        return outer.length <= route.prefix.length && outer.contains(route.prefix.address);
    };
    const auto rule = std::ranges::find_if(rules_, [&](const config::RouteRule& each) {
        return among(each.tables, route.table) && among(each.protocols, route.protocol) &&
               (each.prefixes.empty() || std::ranges::any_of(each.prefixes, covers));
    });
    return rule == rules_.end() ? nullptr : &*rule;
}

KernelRoutes::Hop KernelRoutes::read_hop(View type, View encapsulation, int ifindex,
                                         const std::optional<Address>& gateway) const {
    const netlink::Attributes attributes(encapsulation);
    Hop hop;
    if (netlink::read<uint16_t>(type) == LWTUNNEL_ENCAP_SEG6) {
        read_seg6(attributes[seg6_srh_attribute], hop.list);
    } else if (netlink::read<uint16_t>(type) == LWTUNNEL_ENCAP_MPLS) {
        hop.list.segments.labels = netlink::labels(attributes[MPLS_IPTUNNEL_DST]);
        hop.list.next_hop = gateway;
        if (const auto interface = interfaces_.find(ifindex); interface != interfaces_.end())
            hop.list.interface = interface->second;
        else
            hop.list.unusable = "its interface is unknown";
    } else {
        hop.list.unusable = "this next hop has neither SIDs nor labels";
    }
    return hop;
}

void KernelRoutes::add_nexthop(const netlink::Message& message) {
    const auto [header, attributes] = message.parse<nhmsg>();
    Hop hop = read_hop(attributes[NHA_ENCAP_TYPE], attributes[NHA_ENCAP], static_cast<int>(attributes.u32(NHA_OIF)),
                       attributes.address(NHA_GATEWAY));
    hop.dead = header.nh_flags & RTNH_F_DEAD;
    for (Reader members(attributes[NHA_GROUP]); !members.empty();) {
        // The identifier; then the weight less one, low octet first. Older headers call the high octet reserved.
        const auto id = netlink::read<uint32_t>(members.take(4));
        const uint32_t low = members.u8();
        hop.group.emplace_back(id, 1 + low + 256 * members.u8());
        members.skip(2);
    }
    nexthops_[attributes.u32(NHA_ID)] = std::move(hop);
}

std::vector<KernelRoutes::Hop> KernelRoutes::hops_of(const netlink::Message& route) const {
    std::vector<Hop> hops;
    if (const auto object = nexthops_.find(route.parse<rtmsg>().second.u32(RTA_NH_ID)); object != nexthops_.end()) {
        if (object->second.group.empty())
            hops.push_back(object->second);
        for (const auto& [id, weight] : object->second.group)
            if (const auto member = nexthops_.find(id); member != nexthops_.end())
                hops.emplace_back(member->second).list.weight = weight;
        return hops;
    }
    for (const netlink::RouteHop& each : netlink::route_hops(route)) {
        Hop& hop = hops.emplace_back(
            read_hop(each.attributes[RTA_ENCAP_TYPE], each.attributes[RTA_ENCAP], each.ifindex, each.gateway()));
        hop.list.weight = each.weight;
        hop.dead = each.unused;
    }
    return hops;
}

void KernelRoutes::add_route(const netlink::Message& message) {
    const auto [header, attributes] = message.parse<rtmsg>();
    const Route route = route_of(message);
    if (header.rtm_flags & RTM_F_CLONED)
        return;
    // A dump has the routes to one prefix together, the lowest metric first.
    const std::pair destination(route.table, route.prefix);
    const bool shadowed = last_in_use_ == destination;
    if (!(header.rtm_flags & RTNH_F_DEAD))
        last_in_use_ = destination;
    const config::RouteRule* const rule = rule_for(route);
    if (!rule)
        return;
    const std::vector<Hop> hops = hops_of(message);
    const auto steered = std::ranges::find_if(hops, [](const Hop& hop) { return !hop.list.segments.empty(); });
    if (steered == hops.end())
        return;
    used_.insert(destination);

    Found found{attributes.u32(RTA_PRIORITY)};
    found.path = {.key = {.color = rule->color.value_or(route.table),
                          .endpoint = rule->endpoint.value_or(default_endpoint(route.prefix, steered->list)),
                          .discriminator = found.number},
                  .policy_name = rule->name,
                  .name = route.prefix.str(),
                  .preference = rule->preference,
                  .uses_unresolved = true,
                  .chosen = !shadowed};
    for (const Hop& hop : hops)
        if (!hop.dead)
            found.path.lists.push_back(hop.list);

    // Many prefixes may be steered into one policy.
    const auto [kept, is_new] = paths_.try_emplace(found.id(), route.prefix, found);
    config::CandidatePath& first = kept->second.second.path;
    if (is_new || std::ranges::equal(first.lists, found.path.lists, config::same_segments))
        first.chosen = *first.chosen || !shadowed;
    else
        conflict_ = fmt::format("the routes to {} and {} differ, but both are color {} to {} at metric {}",
                                kept->second.first.str(), route.prefix.str(), found.path.key.color,
                                found.path.key.endpoint.str(), found.number);
}

/// Of a policy's routes, the kernel uses the live one with the lowest metric.
std::vector<Found> KernelRoutes::take() {
    std::vector<Found> all;
    std::optional<std::pair<uint32_t, Address>> served;
    for (auto& [id, each] : std::exchange(paths_, {})) {
        config::CandidatePath& path = all.emplace_back(std::move(each.second)).path;
        path.chosen = *path.chosen && !path.lists.empty() && served != std::pair(id.color, id.endpoint);
        if (*path.chosen)
            served.emplace(id.color, id.endpoint);
    }
    return all;
}

} // namespace srpmd::discover
