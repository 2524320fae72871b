// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What the sender and the reflector both do with a datagram that has one of our ports.
#pragma once

#include "parse.h"
// The maps need the types that the parser brings in.
#include "maps.h"

#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

// TCX knows no verdict for a packet that was consumed, so that is a drop too.
enum { NEXT_PROGRAM = TC_ACT_UNSPEC, CONSUME = TC_ACT_SHOT };
enum { LOOPBACK_IFINDEX = 1 };

#define UDP_CHECKSUM(datagram) ((datagram)->udp + offsetof(struct udphdr, check))

union ip_header {
    struct iphdr v4;
    struct ipv6hdr v6;
};

/// The IP header that carries UDP.
struct envelope {
    union ip_header header;
    struct srpmd_address source;
    struct srpmd_address destination;
    __u32 vrf;  ///< in which it arrived
    bool local; ///< the destination is an address of that VRF
};

static __always_inline __u16 fold(__u32 sum) {
    sum = (sum & 0xffff) + (sum >> 16);
    return sum + (sum >> 16);
}

/// The one's complement sum (RFC 1071), in network order. `size` is a multiple of four.
static __always_inline __be16 sum_of(const void* start, __u32 size) {
    return fold(bpf_csum_diff(NULL, 0, (__be32*)start, size, 0));
}

/// Fails if the IPv4 header's checksum is wrong.
static __always_inline bool read_envelope(struct __sk_buff* skb, const struct datagram* datagram,
                                          struct envelope* envelope) {
    union ip_header* header = &envelope->header;
    *envelope = (struct envelope){.source.v6 = datagram->v6, .destination.v6 = datagram->v6};
    if (datagram->v6) {
        if (bpf_skb_load_bytes(skb, datagram->ip, header, IPV6_SIZE))
            return false;
        *(struct in6_addr*)envelope->source.words = header->v6.saddr;
        *(struct in6_addr*)envelope->destination.words = header->v6.daddr;
        return true;
    }
    if (bpf_skb_load_bytes(skb, datagram->ip, header, IPV4_SIZE))
        return false;
    envelope->source.words[0] = header->v4.saddr;
    envelope->destination.words[0] = header->v4.daddr;
    return sum_of(header, IPV4_SIZE) == 0xffff;
}

static __always_inline bool is_local(__u32 vrf, const struct srpmd_address* address) {
    const struct srpmd_local_address key = {vrf, *address};
    return bpf_map_lookup_elem(&local_addresses, &key);
}

static __always_inline void locate(struct __sk_buff* skb, struct envelope* envelope) {
    const __u32 ifindex = skb->ifindex;
    const __u32* vrf = bpf_map_lookup_elem(&link_vrfs, &ifindex);
    envelope->vrf = vrf ? *vrf : 0;
    envelope->local = is_local(envelope->vrf, &envelope->destination);
}

/// Takes the one label off an Ethernet frame, as a kernel with MPLS input enabled would.
///
/// No helper pops a label, and none resizes a packet while the kernel takes it for MPLS. But a label is as long as a
/// VLAN tag, and popping a tag makes the kernel read the EtherType again. So the label is disguised as a tag, under
/// two real ones: the first push only fills the packet's metadata, and the second makes it a tagged frame.
static __always_inline bool pop_label(struct __sk_buff* skb, struct datagram* datagram) {
    const __be16 tagged = bpf_htons(ETH_P_8021Q);
    const bool v6 = datagram->v6 || datagram->ip != datagram->outer;
    const __be16 tag[] = {0, v6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP)};
    datagram->outer -= LABEL_SIZE;
    datagram->ip -= LABEL_SIZE;
    datagram->udp -= LABEL_SIZE;
    return !bpf_skb_store_bytes(skb, ETH_HLEN - sizeof(tagged), &tagged, sizeof(tagged), 0) &&
           !bpf_skb_store_bytes(skb, ETH_HLEN, tag, sizeof(tag), BPF_F_RECOMPUTE_CSUM) &&
           !bpf_skb_vlan_push(skb, tagged, 0) && !bpf_skb_vlan_push(skb, tagged, 0) && !bpf_skb_vlan_pop(skb) &&
           !bpf_skb_vlan_pop(skb) && !bpf_skb_vlan_pop(skb);
}
