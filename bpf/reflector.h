// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The stateless, unauthenticated Session-Reflector (RFC 8762 section 4.3). It turns a probe into its reply in place,
// and decides whether it can before it changes anything: the reflector's socket gets the others.
#pragma once

#include "packet.h"

enum { AF_INET = 2, AF_INET6 = 10, REPLY_TTL = 255, DSCP_MASK = 0xfc, FLOW_LABEL_MASK = 0xfffff };
enum { Z_BIT = 0x4000, EXTRA_PADDING = 1, RETURN_PATH = 10, CONTROL_CODE = 1, TLV_HEADER_SIZE = 4 };

#define SECOND 1000000000ULL

/// The base of a reply. A probe has the first four fields, then zeros.
struct stamp {
    __be32 sequence;
    __be32 timestamp[2];
    __be16 error_estimate;
    __be16 ssid;
    __be32 receive_timestamp[2];
    __be32 sender_sequence;
    __be32 sender_timestamp[2];
    __be16 sender_error_estimate;
    __u16 zero;
    __u8 sender_ttl;
    __u8 zeros[3];
};

/// Where the TLVs are in the UDP payload; 0 for one that is absent.
struct tlvs {
    __u32 padding;
    __u32 same_link; ///< a Return Path TLV that asks for that (RFC 9503 section 4.1.1)
};

static __always_inline int count(__u32 verdict, int action) {
    __u64* counter = bpf_map_lookup_elem(&verdicts, &verdict);
    if (counter)
        ++*counter;
    return action;
}

/// RFC 8877 sections 4.2.1 and 4.3. The seconds wrap by being cut to 32 bits.
static __always_inline void encode_time(__be32 field[2], __u64 since_epoch, bool ptp) {
    const __u64 nanoseconds = since_epoch % SECOND;
    field[0] = bpf_htonl(since_epoch / SECOND);
    field[1] = bpf_htonl(ptp ? nanoseconds : ((nanoseconds << 32) + SECOND - 1) / SECOND);
}

static __always_inline bool is_recent(const __be32 field[2], __u64 since_epoch, bool ptp) {
    const __s64 seconds = (__s32)(bpf_ntohl(field[0]) - (__u32)(since_epoch / SECOND));
    const __u64 fraction = bpf_ntohl(field[1]);
    const __u64 ahead = seconds * SECOND + (ptp ? fraction : fraction * SECOND >> 32) - since_epoch % SECOND;
    return ahead + 64 * SECOND < 128 * SECOND;
}

/// A packet that echoes a reading of our clock is an answer to our answer. Replying would go on for ever.
static __always_inline bool is_loop(const struct stamp* asked, const struct srpmd_clock* clock, __u64 now) {
    const __be32* echoed = asked->sender_timestamp;
    return (echoed[0] | echoed[1]) && (is_recent(echoed, now + clock->ntp.epoch_offset, false) ||
                                       is_recent(echoed, now + clock->ptp.epoch_offset, true));
}

/// One slot a reply, with a tenth of a second of credit. CPUs can race only while all the credit is left.
static __always_inline bool take_slot(__u64 now) {
    const __u64 next = next_reply_slot;
    if (next > now + SECOND / 10)
        return false;
    if (next < now)
        next_reply_slot = now + settings.reply_spacing;
    else
        __sync_fetch_and_add(&next_reply_slot, settings.reply_spacing);
    return true;
}

/// Not unspecified, loopback or multicast: whether those may arrive is for the kernel to say.
static __always_inline bool is_ordinary(const struct srpmd_address* address) {
    const __u8 first = bpf_ntohl(address->words[0]) >> 24;
    return first != 0 && (address->v6 ? first != 0xff : first != 127 && first < 224);
}

/// False if there is any TLV that is not answered here.
static __always_inline bool read_tlvs(struct __sk_buff* skb, const struct datagram* probe, struct tlvs* tlvs) {
    __u32 offset = sizeof(struct stamp);
#pragma unroll
    for (int i = 0; i < 2 && offset < probe->payload_size; ++i) {
        const __u32 start = probe->udp + UDP_SIZE + offset;
        __be32 header, sub[2];
        if (bpf_skb_load_bytes(skb, start, &header, sizeof(header)))
            return false;
        const __u32 type = bpf_ntohl(header) >> 16 & 0xff;
        const __u32 length = bpf_ntohl(header) & 0xffff;
        if (type == EXTRA_PADDING && !tlvs->padding)
            tlvs->padding = offset;
        else if (type == RETURN_PATH && !tlvs->same_link && length == sizeof(sub) &&
                 !bpf_skb_load_bytes(skb, start + TLV_HEADER_SIZE, sub, sizeof(sub)) &&
                 (bpf_ntohl(sub[0]) & 0xffffff) == (CONTROL_CODE << 16 | sizeof(sub[1])) && bpf_ntohl(sub[1]) & 1)
            tlvs->same_link = offset;
        else if (i > 0 || header != bpf_htonl(SRPMD_STEERED_TRAFFIC)) // segments.h has acted on that one
            return false;
        offset += TLV_HEADER_SIZE + length;
    }
    return offset == probe->payload_size;
}

/// Fails if forwarding is off, or the route is missing, local, encapsulating or too narrow.
static __always_inline bool find_route(struct __sk_buff* skb, const struct datagram* probe,
                                       const struct envelope* envelope, struct bpf_fib_lookup* route) {
    route->family = probe->v6 ? AF_INET6 : AF_INET;
    // Routing rules see a packet of this host's own, as they do from the socket.
    route->ifindex = envelope->vrf ? envelope->vrf : LOOPBACK_IFINDEX;
    route->l4_protocol = IPPROTO_UDP;
    route->sport = bpf_htons(probe->destination_port);
    route->dport = bpf_htons(probe->source_port);
    route->tot_len = (probe->v6 ? IPV6_SIZE : IPV4_SIZE) + UDP_SIZE + probe->payload_size;
    if (probe->v6)
        route->flowinfo = *(__be32*)&envelope->header & bpf_htonl(DSCP_MASK << 20 | FLOW_LABEL_MASK);
    else
        route->tos = envelope->header.v4.tos & DSCP_MASK;
    *(struct in6_addr*)route->ipv6_src = *(struct in6_addr*)envelope->destination.words;
    *(struct in6_addr*)route->ipv6_dst = *(struct in6_addr*)envelope->source.words;
    const long result = bpf_fib_lookup(skb, route, sizeof(*route), 0);
    return result == BPF_FIB_LKUP_RET_SUCCESS || result == BPF_FIB_LKUP_RET_NO_NEIGH;
}

/// Swapping addresses and ports changes no sum, and an SRH is not in the pseudo-header.
static __always_inline bool turn_headers(struct __sk_buff* skb, struct datagram* probe,
                                         const struct envelope* envelope) {
    union ip_header header = envelope->header;
    if (probe->v6) {
        const __s32 srh_size = probe->udp - probe->ip - IPV6_SIZE;
        if (srh_size && bpf_skb_adjust_room(skb, -srh_size, BPF_ADJ_ROOM_NET, 0))
            return false;
        probe->udp -= srh_size;
        // The flow label stays, so that the replies to a sweep spread over the way back.
        *(__be32*)&header &= bpf_htonl(0xf << 28 | DSCP_MASK << 20 | FLOW_LABEL_MASK);
        header.v6.payload_len = bpf_htons(UDP_SIZE + probe->payload_size);
        header.v6.nexthdr = IPPROTO_UDP;
        header.v6.hop_limit = REPLY_TTL;
        header.v6.saddr = envelope->header.v6.daddr;
        header.v6.daddr = envelope->header.v6.saddr;
        if (bpf_skb_store_bytes(skb, probe->ip, &header, IPV6_SIZE, BPF_F_RECOMPUTE_CSUM))
            return false;
    } else {
        header.v4.tos &= DSCP_MASK;
        header.v4.ttl = REPLY_TTL;
        header.v4.saddr = envelope->header.v4.daddr;
        header.v4.daddr = envelope->header.v4.saddr;
        header.v4.check = 0;
        header.v4.check = ~sum_of(&header, IPV4_SIZE);
        if (bpf_skb_store_bytes(skb, probe->ip, &header, IPV4_SIZE, 0))
            return false;
    }
    const __be32 ports = bpf_htonl(probe->destination_port << 16 | probe->source_port);
    return !bpf_skb_store_bytes(skb, probe->udp, &ports, sizeof(ports), 0);
}

/// Corrects the checksum for a part of the payload whose sum changed (RFC 1624), so that a damaged probe gets a reply
/// that its sender refuses. The helper knows whether the checksum is absent or left to a NIC.
static __always_inline bool correct_checksum(struct __sk_buff* skb, const struct datagram* probe, __u16 from,
                                             __u16 to) {
    return !bpf_l4_csum_replace(skb, UDP_CHECKSUM(probe), from, to, BPF_F_MARK_MANGLED_0 | sizeof(to));
}

/// RFC 8972 section 4: a TLV that was understood goes back without flags.
static __always_inline bool clear_flags(struct __sk_buff* skb, const struct datagram* probe, __u32 tlv) {
    const __u32 offset = probe->udp + UDP_SIZE + tlv;
    const __u8 none = 0;
    __u8 flags;
    return !bpf_skb_load_bytes(skb, offset, &flags, 1) && !bpf_skb_store_bytes(skb, offset, &none, 1, 0) &&
           correct_checksum(skb, probe, bpf_htons(flags << (tlv & 1 ? 0 : 8)), 0);
}

static __always_inline bool answer_tlvs(struct __sk_buff* skb, const struct datagram* probe, const struct tlvs* tlvs) {
    return (!tlvs->padding || clear_flags(skb, probe, tlvs->padding)) &&
           (!tlvs->same_link ||
            (clear_flags(skb, probe, tlvs->same_link) && clear_flags(skb, probe, tlvs->same_link + TLV_HEADER_SIZE)));
}

static __always_inline bool answer_base(struct __sk_buff* skb, const struct datagram* probe, const struct stamp* asked,
                                        __u8 ttl, const struct srpmd_clock* clock, __u64 arrived) {
    const bool ptp = asked->error_estimate & bpf_htons(Z_BIT);
    const __u64 epoch_offset = ptp ? clock->ptp.epoch_offset : clock->ntp.epoch_offset;
    struct stamp reply = {
        .sequence = asked->sequence,
        .error_estimate = bpf_htons(ptp ? clock->ptp.error_estimate : clock->ntp.error_estimate),
        .ssid = asked->ssid,
        .sender_sequence = asked->sequence,
        .sender_timestamp = {asked->timestamp[0], asked->timestamp[1]},
        .sender_error_estimate = asked->error_estimate,
        .sender_ttl = ttl,
    };
    encode_time(reply.receive_timestamp, arrived + epoch_offset, ptp);
    encode_time(reply.timestamp, bpf_ktime_get_ns() + epoch_offset, ptp);
    return !bpf_skb_store_bytes(skb, probe->udp + UDP_SIZE, &reply, sizeof(reply), 0) &&
           correct_checksum(skb, probe, sum_of(asked, sizeof(*asked)), sum_of(&reply, sizeof(reply)));
}

static __always_inline int send_on_same_link(struct __sk_buff* skb, __u64 link_size) {
    __u8 macs[2][ETH_ALEN];
    if (link_size &&
        (bpf_skb_load_bytes(skb, 0, macs, sizeof(macs)) || bpf_skb_store_bytes(skb, 0, macs[1], ETH_ALEN, 0) ||
         bpf_skb_store_bytes(skb, ETH_ALEN, macs[0], ETH_ALEN, 0)))
        return CONSUME;
    return count(SRPMD_ANSWERED, bpf_redirect(skb->ifindex, 0));
}

static __always_inline int send_by_route(struct __sk_buff* skb, __u64 link_size, const struct bpf_fib_lookup* route) {
    // The kernel resolves the neighbor, and expects an Ethernet header that it can replace.
    if (!link_size && bpf_skb_change_head(skb, ETH_HLEN, 0))
        return CONSUME;
    struct bpf_redir_neigh next_hop = {.nh_family = route->family};
    *(struct in6_addr*)next_hop.ipv6_nh = *(struct in6_addr*)route->ipv6_dst;
    return count(SRPMD_ANSWERED, bpf_redirect_neigh(route->ifindex, &next_hop, sizeof(next_hop), 0));
}

/// The kernel drops what comes from a link for 127/8, where an SR-MPLS probe may be sent (RFC 9503 appendix A).
static __always_inline int readdress(struct __sk_buff* skb, const struct datagram* probe, __be32 from, __be32 to) {
    const __u64 flags = BPF_F_PSEUDO_HDR | BPF_F_MARK_MANGLED_0 | sizeof(to);
    if (bpf_skb_store_bytes(skb, probe->ip + offsetof(struct iphdr, daddr), &to, sizeof(to), 0) ||
        bpf_l3_csum_replace(skb, probe->ip + offsetof(struct iphdr, check), from, to, sizeof(to)) ||
        bpf_l4_csum_replace(skb, UDP_CHECKSUM(probe), from, to, flags))
        return CONSUME;
    return NEXT_PROGRAM;
}

/// For an unlabelled probe to one of our addresses.
static __always_inline int answer(struct __sk_buff* skb, __u64 link_size, struct datagram* probe,
                                  const struct envelope* envelope, __u64 now) {
    struct stamp asked;
    if (!settings.answering || skb->gso_size || (probe->v6 && probe->checksum == 0) ||
        probe->payload_size < sizeof(asked) || !is_ordinary(&envelope->source) ||
        !is_ordinary(&envelope->destination) || bpf_skb_load_bytes(skb, probe->udp + UDP_SIZE, &asked, sizeof(asked)))
        return NEXT_PROGRAM;

    const struct srpmd_prefix source = {8 * sizeof(envelope->source), envelope->source};
    if (probe->source_port == 0 || !bpf_map_lookup_elem(&allowed_sources, &source))
        return count(SRPMD_NOT_ALLOWED, CONSUME);
    const volatile struct srpmd_clock* current = &settings.clocks[settings.current_clock & 1];
    const struct srpmd_clock clock = {{current->ntp.epoch_offset, current->ntp.error_estimate},
                                      {current->ptp.epoch_offset, current->ptp.error_estimate}};
    if (is_loop(&asked, &clock, now))
        return count(SRPMD_LOOP, CONSUME);

    struct tlvs tlvs = {};
    struct bpf_fib_lookup route = {};
    if (!read_tlvs(skb, probe, &tlvs) || (!tlvs.same_link && !find_route(skb, probe, envelope, &route)))
        return NEXT_PROGRAM;
    if (!take_slot(now))
        return count(SRPMD_RATE_LIMITED, CONSUME);

    const __u8 ttl = probe->v6 ? envelope->header.v6.hop_limit : envelope->header.v4.ttl;
    if (!turn_headers(skb, probe, envelope) || !answer_tlvs(skb, probe, &tlvs) ||
        !answer_base(skb, probe, &asked, ttl, &clock, now))
        return CONSUME; // out of memory, with the packet half rewritten
    return tlvs.same_link ? send_on_same_link(skb, link_size) : send_by_route(skb, link_size, &route);
}

static __noinline int receive_probe(struct __sk_buff* skb, __u64 link_size, struct datagram* probe,
                                    const struct envelope* envelope, __u64 now) {
    if (probe->segments_left || probe->ip != probe->outer || (probe->labelled && !(link_size && probe->explicit_null)))
        return NEXT_PROGRAM;
    const bool for_any_node = !probe->v6 && bpf_ntohl(envelope->destination.words[0]) >> 24 == 127;
    const struct srpmd_own_addresses* own = for_any_node ? bpf_map_lookup_elem(&own_addresses, &envelope->vrf) : NULL;
    const __be32 own_ipv4 = own ? own->ipv4 : 0;
    if (for_any_node ? !own_ipv4 : !envelope->local)
        return NEXT_PROGRAM;
    // A loopback or VRF device carries this host's own traffic, and what the kernel has popped its last label from.
    if ((skb->ifindex == LOOPBACK_IFINDEX || skb->ifindex == envelope->vrf) &&
        !(for_any_node && is_ordinary(&envelope->source) && !is_local(envelope->vrf, &envelope->source)))
        return NEXT_PROGRAM;
    if (link_size && probe->labelled && !pop_label(skb, probe))
        return CONSUME;
    return for_any_node ? readdress(skb, probe, envelope->destination.words[0], own_ipv4)
                        : answer(skb, link_size, probe, envelope, now);
}
