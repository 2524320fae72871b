// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Follows a test packet through this node's own SRv6 SIDs (RFC 8986, RFC 9800), after which Linux would not deliver it
// to a socket. One that has nothing left to visit but this node becomes a plain datagram to an address of ours.
#pragma once

#include "packet.h"

enum { MAX_OWN_SEGMENTS = 12, SID_SIZE = 16 };

/// What the Steered Traffic TLV asks (stamp/sender_tlvs.hpp). All zero without one.
struct steered_traffic {
    __be32 header;
    __be32 enterprise;
    __u8 ip_version; ///< of the traffic that the probe stands for: answer only if the last SID would pass that on
    __u8 any_node;   ///< answer where the segments end, whatever the destination address
    __u16 zero;
};

/// How far the segments of one IPv6 header have been processed.
struct cursor {
    struct ipv6hdr header;
    __u8 destination[2 * SID_SIZE]; ///< followed by zeros, which a shift brings in
    __u32 ip;
    __u32 payload;
    __u32 segments_left;
    bool has_srh;
    bool beyond_kernel; ///< the kernel would not have brought the packet this far
    struct steered_traffic traffic;
};

enum progress { ELSEWHERE, UNDER_WAY, ARRIVED };

/// Our sender puts the TLV first, after the base of either mode.
static __always_inline void read_steered_traffic(struct __sk_buff* skb, const struct datagram* datagram,
                                                 struct steered_traffic* traffic) {
    const __u32 bases[] = {44, 112};
#pragma unroll
    for (int i = 0; i < 2; ++i)
        if (datagram->payload_size >= bases[i] + sizeof(*traffic) &&
            !bpf_skb_load_bytes(skb, datagram->udp + UDP_SIZE + bases[i], traffic, sizeof(*traffic)) &&
            traffic->header == bpf_htonl(SRPMD_STEERED_TRAFFIC) && traffic->enterprise == bpf_htonl(SRPMD_ENTERPRISE))
            return;
    *traffic = (struct steered_traffic){};
}

static __always_inline enum progress enter(struct __sk_buff* skb, struct cursor* at, __u32 ip) {
    __u8 srh[4] = {};
    if (bpf_skb_load_bytes(skb, ip, &at->header, IPV6_SIZE))
        return ELSEWHERE;
    at->has_srh = at->header.nexthdr == IPPROTO_ROUTING;
    if (at->has_srh && (bpf_skb_load_bytes(skb, ip + IPV6_SIZE, srh, sizeof(srh)) || srh[3] > srh[1] / 2))
        return ELSEWHERE;
    *(struct in6_addr*)at->destination = at->header.daddr;
    at->ip = ip;
    at->payload = ip + IPV6_SIZE + (at->has_srh ? SRH_SIZE + srh[1] * 8 : 0);
    at->segments_left = srh[3];
    return UNDER_WAY;
}

static __always_inline enum progress take_segment(struct __sk_buff* skb, struct cursor* at, __u32 index) {
    at->segments_left = index;
    const __u32 entry = at->ip + IPV6_SIZE + SRH_SIZE + index * SID_SIZE;
    return bpf_skb_load_bytes(skb, entry, at->destination, SID_SIZE) ? ELSEWHERE : UNDER_WAY;
}

/// RFC 9800 section 4.1.1. False if the container is used up.
static __always_inline bool shift_container(struct cursor* at, const struct srpmd_sid* sid) {
    const __u64* argument = (__u64*)(at->destination + ((sid->block + sid->csid) & (SID_SIZE - 1)));
    const __u64 first = argument[0], second = argument[1];
    if (!sid->csid || !(first | second))
        return false;
    __u64* active = (__u64*)(at->destination + (sid->block & (SID_SIZE - 1)));
    active[0] = first;
    active[1] = second;
    return true;
}

/// Whether the router that added this header also made the datagram inside. A customer's packet is not so, even if
/// its VPN uses our addresses. An IPv4 datagram shows it by its Identification (stamp/encapsulation.cpp), under a hop
/// limit higher than Linux gives to a customer's.
static __always_inline bool is_routers_own(const struct cursor* at, const struct datagram* datagram,
                                           const struct envelope* envelope) {
    const __be32 *outer = at->header.saddr.in6_u.u6_addr32, *inner = envelope->source.words;
    if (at->payload != datagram->ip)
        return false;
    if (!datagram->v6)
        return envelope->header.v4.id == sum_of(outer, SID_SIZE) && at->header.hop_limit > 64;
    return !((outer[0] ^ inner[0]) | (outer[1] ^ inner[1]) | (outer[2] ^ inner[2]) | (outer[3] ^ inner[3]));
}

/// The segments of an outer header are used up. `sid` is the last one, or says what an address of ours does.
static __always_inline enum progress decapsulate(struct __sk_buff* skb, struct cursor* at, struct srpmd_sid sid,
                                                 const struct datagram* datagram, const struct envelope* envelope) {
    const bool last = at->payload == datagram->ip;
    const bool own = is_routers_own(at, datagram, envelope);
    const __u8 version = last ? at->traffic.ip_version : 6;
    if ((!own && !sid.same_table) || (version == 4 && !sid.takes_ipv4) || (version == 6 && !sid.takes_ipv6))
        return ELSEWHERE;
    if (last && !datagram->v6)
        return envelope->local ? ARRIVED : ELSEWHERE;
    if (last && envelope->header.v6.nexthdr == IPPROTO_UDP && (envelope->local || (own && at->traffic.any_node))) {
        at->beyond_kernel |= !envelope->local;
        *(struct in6_addr*)at->destination = envelope->header.v6.daddr;
        return ARRIVED;
    }
    return enter(skb, at, at->payload);
}

static __noinline enum progress process_segment(struct __sk_buff* skb, struct cursor* at,
                                                const struct datagram* datagram, const struct envelope* envelope) {
    struct srpmd_local_address address = {envelope->vrf, {.v6 = true}};
    struct srpmd_locator locator = {8 * (sizeof(locator) - sizeof(locator.length)), envelope->vrf, {}};
    *(struct in6_addr*)address.address.words = *(struct in6_addr*)locator.words = *(struct in6_addr*)at->destination;

    // To an SRH, an address of ours is an End that also decapsulates.
    struct srpmd_sid sid = {SRPMD_END, .takes_ipv4 = at->has_srh, .takes_ipv6 = at->has_srh, .same_table = true};
    const bool innermost = at->ip == datagram->ip;
    if (bpf_map_lookup_elem(&local_addresses, &address)) {
        if (at->beyond_kernel && !innermost && at->traffic.ip_version) // Linux's SIDs pass no traffic on to an address
            return ELSEWHERE;
    } else {
        const struct srpmd_sid* found = bpf_map_lookup_elem(&local_sids, &locator);
        if (!found || found->behavior == SRPMD_LEADS_ON)
            return ELSEWHERE;
        sid = *found;
        at->beyond_kernel = true;
        if (shift_container(at, found))
            return UNDER_WAY;
    }
    // Only a probe can have the endpoint's address behind a service SID. The kernel drops traffic that does.
    if (sid.behavior == SRPMD_DECAPSULATES && (innermost ? at->has_srh && at->traffic.ip_version : at->segments_left))
        return ELSEWHERE;
    if (at->segments_left)
        return take_segment(skb, at, at->segments_left - 1);
    if (!innermost)
        return decapsulate(skb, at, sid, datagram, envelope);
    // A sender that does not know which node it asks has the last container in its checksum, as written.
    return at->traffic.any_node && at->has_srh && take_segment(skb, at, 0) == ELSEWHERE ? ELSEWHERE : ARRIVED;
}

/// Leaves the innermost IP header, without its SRH, and addressed to this host. `final` is the destination that the
/// sender has in the UDP checksum.
static __always_inline bool unwrap(struct __sk_buff* skb, __u64 link_size, struct datagram* datagram,
                                   struct envelope* envelope, const struct in6_addr* final) {
    union ip_header* header = &envelope->header;
    const __s32 excess = datagram->udp - datagram->outer - IPV6_SIZE;
    if (excess && bpf_skb_adjust_room(skb, -excess, BPF_ADJ_ROOM_NET, 0))
        return false;
    datagram->ip = datagram->outer;
    datagram->udp = datagram->ip + (datagram->v6 ? IPV6_SIZE : IPV4_SIZE);
    datagram->segments_left = 0;
    if (!datagram->v6) {
        const __be16 ipv4 = bpf_htons(ETH_P_IP);
        return !bpf_skb_change_proto(skb, ipv4, 0) &&
               !bpf_skb_store_bytes(skb, datagram->ip, header, IPV4_SIZE, BPF_F_RECOMPUTE_CSUM) &&
               (!link_size || !bpf_skb_store_bytes(skb, ETH_HLEN - sizeof(ipv4), &ipv4, sizeof(ipv4), 0));
    }

    struct in6_addr* destination = (struct in6_addr*)envelope->destination.words;
    *destination = *final;
    const struct srpmd_own_addresses* own = bpf_map_lookup_elem(&own_addresses, &envelope->vrf);
    if (own && own->ipv6[0] && !is_local(envelope->vrf, &envelope->destination)) {
        *destination = *(struct in6_addr*)own->ipv6;
        if (bpf_l4_csum_replace(skb, UDP_CHECKSUM(datagram), sum_of(final, SID_SIZE), sum_of(destination, SID_SIZE),
                                BPF_F_PSEUDO_HDR | BPF_F_MARK_MANGLED_0 | sizeof(__be16)))
            return false;
    }
    envelope->local = true;
    header->v6.daddr = *destination;
    header->v6.nexthdr = IPPROTO_UDP;
    header->v6.payload_len = bpf_htons(UDP_SIZE + datagram->payload_size);
    return !bpf_skb_store_bytes(skb, datagram->ip, header, IPV6_SIZE, BPF_F_RECOMPUTE_CSUM);
}

/// Changes nothing of a packet that has further to go, or that the kernel delivers by itself. False if the packet was
/// spoiled for want of memory.
static __noinline bool follow_own_sids(struct __sk_buff* skb, __u64 link_size, struct cursor* at,
                                       struct datagram* datagram, struct envelope* envelope) {
    const bool plain = datagram->ip == datagram->outer && !datagram->segments_left;
    if ((plain && (envelope->local || !datagram->v6)) || datagram->labelled || skb->gso_size ||
        skb->ifindex == LOOPBACK_IFINDEX)
        return true;
    read_steered_traffic(skb, datagram, &at->traffic);
    at->beyond_kernel = false;
    enum progress progress = enter(skb, at, datagram->outer);
#pragma nounroll
    for (int i = 0; i < MAX_OWN_SEGMENTS && progress == UNDER_WAY; ++i)
        progress = process_segment(skb, at, datagram, envelope);
    return progress != ARRIVED || !at->beyond_kernel ||
           unwrap(skb, link_size, datagram, envelope, (struct in6_addr*)at->destination);
}
