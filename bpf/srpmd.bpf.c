// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The tc programs: one for each direction, on devices with an Ethernet header and on bare ones.
#include "reflector.h"
#include "sender.h"

#include <linux/if_packet.h>

char licence[] SEC("license") = "Dual MIT/GPL";

static __always_inline int egress(struct __sk_buff* skb, __u64 link_size) {
    struct datagram probe;
    if (is_our_probe(skb) && parse(skb, link_size, &probe))
        report_departure(skb, &probe);
    return NEXT_PROGRAM;
}

static __always_inline int ingress(struct __sk_buff* skb, __u64 link_size) {
    struct datagram datagram;
    if (!parse(skb, link_size, &datagram))
        return NEXT_PROGRAM;
    const __u32 port = datagram.destination_port;
    const bool reply = port == settings.reply_port;
    // A tagged frame comes by again, on its VLAN's own device.
    if ((!reply && port != settings.reflector_port) || port == 0 || skb->pkt_type != PACKET_HOST || skb->vlan_present)
        return NEXT_PROGRAM;

    const __u64 now = bpf_ktime_get_ns();
    struct envelope envelope;
    if (!read_envelope(skb, &datagram, &envelope))
        return NEXT_PROGRAM;
    return reply ? receive_reply(skb, link_size, &datagram, &envelope, now)
                 : receive_probe(skb, link_size, &datagram, &envelope, now);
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
