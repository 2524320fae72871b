// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The tc programs: one for each direction, on devices with an Ethernet header and on bare ones.
#include "reflector.h"
#include "segments.h"
#include "sender.h"

#include <linux/if_packet.h>

char licence[] SEC("license") = "Dual MIT/GPL";

struct headers {
    struct datagram datagram;
    struct envelope envelope;
    struct cursor cursor;
};

/// Holds the headers of the packet in hand. The stack is too small, and the verifier would check what follows the
/// parser once for each encapsulation if it could see them.
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct headers);
} workspace SEC(".maps");

static __always_inline int egress(struct __sk_buff* skb, __u64 link_size) {
    struct reader in = {.skb = skb};
    struct datagram probe;
    if (is_our_probe(skb) && parse(&in, link_size, &probe))
        report_tx_timestamp(skb, &probe);
    return NEXT_PROGRAM;
}

static __always_inline bool is_reply_port(__u32 port) {
    if (port < settings.lowest_reply_port || port > settings.highest_reply_port)
        return false;
    __u64 word = port / 64;
    barrier_var(word); // else the compiler drops the mask, by which the verifier knows the bound
    return settings.reply_ports[word & (0xffff / 64)] >> port % 64 & 1;
}

static __always_inline bool is_our_port(__u32 port) {
    return (port == settings.reflector_port && port != 0) || is_reply_port(port);
}

/// All that other traffic costs. It keeps nothing of what it reads, which leaves it few instructions.
static __always_inline bool is_foreign(struct __sk_buff* skb, __u64 link_size) {
    struct reader in = {.skb = skb, .direct = true};
    struct datagram datagram;
    return !(parse(&in, link_size, &datagram) && is_our_port(datagram.destination_port)) && !in.missed;
}

static __noinline int receive(struct __sk_buff* skb, __u64 link_size) {
    const __u64 now = bpf_ktime_get_ns();
    const __u32 only = 0;
    struct headers* found = bpf_map_lookup_elem(&workspace, &only);
    struct reader in = {.skb = skb};
    if (!found || !parse(&in, link_size, &found->datagram) || !is_our_port(found->datagram.destination_port) ||
        !read_envelope(skb, &found->datagram, &found->envelope))
        return NEXT_PROGRAM;
    locate(skb, &found->envelope);
    if (!follow_own_sids(skb, link_size, &found->cursor, &found->datagram, &found->envelope))
        return CONSUME;
    if (is_reply_port(found->datagram.destination_port))
        return receive_reply(skb, link_size, &found->datagram, &found->envelope, now);
    return receive_probe(skb, link_size, &found->datagram, &found->envelope, now);
}

static __always_inline int ingress(struct __sk_buff* skb, __u64 link_size) {
    // A tagged frame comes by again, on its VLAN's own device.
    if (is_foreign(skb, link_size) || skb->pkt_type != PACKET_HOST || skb->vlan_present)
        return NEXT_PROGRAM;
    return receive(skb, link_size);
}

SEC("tc") int srpmd_in(struct __sk_buff* skb) {
    return ingress(skb, ETH_HLEN);
}

SEC("tc") int srpmd_out(struct __sk_buff* skb) {
    return egress(skb, ETH_HLEN);
}

SEC("tc") int srpmd_in_bare(struct __sk_buff* skb) {
    return ingress(skb, 0);
}

SEC("tc") int srpmd_out_bare(struct __sk_buff* skb) {
    return egress(skb, 0);
}
