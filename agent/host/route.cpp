#include "agent/host/route.hpp"

#include "agent/host/netlink.hpp"

#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>
#include <linux/nexthop.h>
#include <linux/seg6_local.h>

namespace srpmd::host {
namespace {

using netlink::Attributes;

// From <linux/seg6_iptunnel.h>, which is not C++.
constexpr uint16_t seg6_srh_attribute = 1;
enum Seg6Mode : uint8_t { seg6_inline, seg6_encap, seg6_l2, seg6_encap_reduced };

std::vector<Label> read_labels(View stack) {
    std::vector<Label> found;
    for (Reader in(stack); !in.empty();)
        found.push_back(in.u32() >> 12);
    return found;
}

/// RFC 8754 section 2. The list is last first, and for insertion its first entry is only a placeholder.
Seg6 read_srh(View header, Seg6::Mode mode) {
    Seg6 seg6{mode};
    Reader srh(header);
    const unsigned last_entry = srh.skip(4).u8();
    seg6.hmac = srh.u8() & SR6_FLAG1_HMAC;
    srh.skip(2);
    for (unsigned entry = 0; entry <= last_entry; ++entry)
        if (const auto sid = Address::from(srh.take(16)); sid && (entry > 0 || mode != Seg6::insert))
            seg6.sids.insert(seg6.sids.begin(), *sid);
    return seg6;
}

Seg6 read_seg6(const Attributes& attributes) {
    const View value = attributes[seg6_srh_attribute];
    const int mode = netlink::read<int>(value);
    return read_srh(Reader(value).skip(sizeof(mode)).rest(), mode == seg6_inline          ? Seg6::insert
                                                             : mode == seg6_encap         ? Seg6::encaps
                                                             : mode == seg6_encap_reduced ? Seg6::encaps_reduced
                                                                                          : Seg6::encaps_l2);
}

LocalSid::Behavior behavior_of(uint32_t action) {
    switch (action) {
    case SEG6_LOCAL_ACTION_END: return LocalSid::end;
    case SEG6_LOCAL_ACTION_END_X: return LocalSid::end_x;
    case SEG6_LOCAL_ACTION_END_T: return LocalSid::end_t;
    case SEG6_LOCAL_ACTION_END_B6_ENCAP: return LocalSid::end_b6_encaps;
    case SEG6_LOCAL_ACTION_END_DX4: return LocalSid::end_dx4;
    case SEG6_LOCAL_ACTION_END_DX6: return LocalSid::end_dx6;
    case SEG6_LOCAL_ACTION_END_DT4: return LocalSid::end_dt4;
    case SEG6_LOCAL_ACTION_END_DT6: return LocalSid::end_dt6;
    case SEG6_LOCAL_ACTION_END_DT46: return LocalSid::end_dt46;
    default: return LocalSid::other;
    }
}

LocalSid read_seg6local(const Attributes& attributes) {
    LocalSid sid{.behavior = behavior_of(attributes.u32(SEG6_LOCAL_ACTION)),
                 .table = std::max(attributes.u32(SEG6_LOCAL_TABLE), attributes.u32(SEG6_LOCAL_VRFTABLE)),
                 .next_hop = attributes.address(SEG6_LOCAL_NH6).value_or(Address::any(true)),
                 .ifindex = static_cast<int>(attributes.u32(SEG6_LOCAL_OIF)),
                 .binding = read_srh(attributes[SEG6_LOCAL_SRH], Seg6::encaps)};
    if (const Attributes flavors = attributes.nested(SEG6_LOCAL_FLAVORS);
        flavors.u32(SEG6_LOCAL_FLV_OPERATION) & 1U << SEG6_LOCAL_FLV_OP_NEXT_CSID)
        sid.csid = {flavors.u32(SEG6_LOCAL_FLV_LCBLOCK_BITS) / 8, flavors.u32(SEG6_LOCAL_FLV_LCNODE_FN_BITS) / 8};
    return sid;
}

/// The gateway of 6PE is IPv4-mapped, and the kernel resolves it by ARP (RFC 4798).
Address unmapped(const Address& gateway) {
    constexpr std::array<uint8_t, 12> prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
    const bool is_mapped = gateway.is_v6() && std::ranges::equal(gateway.bytes().first(prefix.size()), prefix);
    return is_mapped ? Address::v4(Reader(gateway.bytes()).skip(prefix.size()).u32()) : gateway;
}

void read_encap(NextHop& hop, View type, const Attributes& attributes) {
    switch (netlink::read<uint16_t>(type)) {
    case LWTUNNEL_ENCAP_NONE: break;
    case LWTUNNEL_ENCAP_MPLS:
        hop.labels = read_labels(attributes[MPLS_IPTUNNEL_DST]);
        hop.via = unmapped(hop.via);
        break;
    case LWTUNNEL_ENCAP_SEG6: hop.encap = read_seg6(attributes); break;
    case LWTUNNEL_ENCAP_SEG6_LOCAL: hop.encap = read_seg6local(attributes); break;
    default: hop.encap = OtherEncap();
    }
}

NextHop read_hop(int ifindex, unsigned flags, const Attributes& attributes) {
    const View via = attributes[RTA_VIA];
    const auto family = netlink::read<sa_family_t>(via);
    const auto gateway = family == AF_INET || family == AF_INET6
                             ? Address::from(Reader(via).skip(sizeof(family)).rest())
                             : attributes.address(RTA_GATEWAY);
    NextHop hop{.ifindex = ifindex,
                .via = gateway.value_or(Address()),
                .labels = read_labels(attributes[RTA_NEWDST]),
                .dead = (flags & RTNH_F_DEAD) != 0};
    read_encap(hop, attributes[RTA_ENCAP_TYPE], attributes.nested(RTA_ENCAP));
    return hop;
}

std::vector<NextHop> read_multipath(View rest) {
    std::vector<NextHop> hops;
    for (auto hop = netlink::read<rtnexthop>(rest); hop.rtnh_len >= sizeof(hop) && hop.rtnh_len <= rest.size();
         hop = netlink::read<rtnexthop>(rest)) {
        hops.push_back(read_hop(hop.rtnh_ifindex, hop.rtnh_flags, Attributes(rest.first(hop.rtnh_len), sizeof(hop))));
        hops.back().weight = hop.rtnh_hops + 1U;
        rest = Reader(rest).skip(RTNH_ALIGN(hop.rtnh_len)).rest();
    }
    return hops;
}

std::vector<NextHop> members_of(const NexthopObject& object, const NexthopObjects& objects) {
    if (object.group.empty())
        return {object.hop};
    std::vector<NextHop> hops;
    for (const auto& [id, weight] : object.group)
        if (const auto member = objects(id))
            hops.emplace_back(member->hop).weight = weight;
    return hops;
}

} // namespace

NexthopObject::NexthopObject(const netlink::Message& message) {
    const auto [header, attributes] = message.parse<nhmsg>();
    id = attributes.u32(NHA_ID);
    hop = {.ifindex = static_cast<int>(attributes.u32(NHA_OIF)),
           .via = attributes.address(NHA_GATEWAY).value_or(Address()),
           .dead = (header.nh_flags & RTNH_F_DEAD) != 0};
    read_encap(hop, attributes[NHA_ENCAP_TYPE], attributes.nested(NHA_ENCAP));
    for (Reader members(attributes[NHA_GROUP]); !members.empty();) {
        // The identifier; then the weight less one, low octet first. Older headers call the high octet reserved.
        const auto member = netlink::read<uint32_t>(members.take(4));
        const uint32_t low = members.u8();
        group.emplace_back(member, 1 + low + 256 * members.u8());
        members.skip(2);
    }
}

Route::Route(const netlink::Message& message, const NexthopObjects& objects) {
    const auto [header, attributes] = message.parse<rtmsg>();
    prefix = {attributes.address(RTA_DST).value_or(Address::any(header.rtm_family == AF_INET6)), header.rtm_dst_len};
    from = {attributes.address(RTA_SRC).value_or(Address()), header.rtm_src_len};
    tos = header.rtm_tos;
    table = attributes[RTA_TABLE].empty() ? header.rtm_table : attributes.u32(RTA_TABLE);
    protocol = header.rtm_protocol;
    metric = attributes.u32(RTA_PRIORITY);
    local = header.rtm_type == RTN_LOCAL;
    dead = header.rtm_flags & RTNH_F_DEAD;
    source = attributes.address(RTA_PREFSRC);
    mtu = attributes.nested(RTA_METRICS).u32(RTAX_MTU);
    if (const int32_t ticks = netlink::read<rta_cacheinfo>(attributes[RTA_CACHEINFO]).rta_expires; ticks > 0)
        lifetime = Duration(1s) * ticks / sysconf(_SC_CLK_TCK);
    if (const auto object = attributes[RTA_NH_ID].empty() ? std::nullopt : objects(attributes.u32(RTA_NH_ID)))
        hops = members_of(*object, objects);
    else if (!attributes[RTA_MULTIPATH].empty())
        hops = read_multipath(attributes[RTA_MULTIPATH]);
    else
        hops = {read_hop(static_cast<int>(attributes.u32(RTA_OIF)), header.rtm_flags, attributes)};
    // Linux makes a rejecting route of an IPv6 route to the loopback, unless a nexthop object leads there.
    constexpr int loopback = 1;
    if (header.rtm_family == AF_INET6 && !local && attributes[RTA_NH_ID].empty())
        for (NextHop& hop : hops)
            hop.rejects = hop.ifindex == loopback;
}

} // namespace srpmd::host
