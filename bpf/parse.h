// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Finds the UDP datagram behind MPLS labels, SRHs and outer IPv6 headers. Every packet that arrives comes through
// here, so it reads only the words that lead to the ports.
#pragma once

#include <bpf/bpf_endian.h>
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <stdbool.h>
// libbpf's header needs the kernel's types first.
#include <bpf/bpf_helpers.h>

enum {
    MAX_LABELS = 40, ///< 32 segments, with room for entropy and explicit null labels
    MAX_TUNNELS = 3, ///< a list's own outer header, and two of binding SIDs
    LABEL_SIZE = 4,
    IPV4_SIZE = 20,
    IPV6_SIZE = 40,
    SRH_SIZE = 8, ///< without its segments
    UDP_SIZE = 8,
    SEGMENT_ROUTING = 4, ///< the Routing Type
};

/// Offsets count from the start of the frame.
struct datagram {
    __u32 outer; ///< the first IP header
    __u32 ip;    ///< the IP header that carries UDP, which may be the same
    __u32 udp;
    __u32 payload_size;
    __u32 source_port;
    __u32 destination_port;
    __u32 checksum;
    __u32 segments_left; ///< not 0 if any SRH has some
    __u32 tunnels;       ///< the IP headers before `ip`
    bool v6;             ///< of `ip`
    bool labelled;
    bool explicit_null; ///< it is the only label
};

struct reader {
    struct __sk_buff* skb;
    bool direct; ///< several times faster, but it sees only the linear part of the packet
    bool missed; ///< a direct read went past that part
};

/// Four octets in host order, or zero if they are out of reach. Giving up soon after a miss spares the verifier.
static __always_inline __u32 word_at(struct reader* in, __u64 offset) {
    if (!in->direct) {
        __be32 copy; // the helper zeroes it when it fails
        bpf_skb_load_bytes(in->skb, offset, &copy, sizeof(copy));
        return bpf_ntohl(copy);
    }
    // A pointer kept from one word to the next would carry its checked range along, and multiply the verifier's work.
    const __be32* word = (void*)(long)*(volatile __u32*)&in->skb->data + offset;
    if ((void*)(word + 1) <= (void*)(long)in->skb->data_end)
        return bpf_ntohl(*word);
    in->missed = true;
    return 0;
}

/// The size of the label stack at `start`, or 0 if it has no bottom in reach.
static __always_inline __u64 label_stack_size(struct reader* in, __u64 start) {
#pragma nounroll
    for (__u64 size = 0; size < MAX_LABELS * LABEL_SIZE && !in->missed; size += LABEL_SIZE)
        if (word_at(in, start + size) & 0x100)
            return size + LABEL_SIZE;
    return 0;
}

/// What an IP header says of its packet.
struct ip_layer {
    __u64 payload; ///< the offset
    __u64 end;
    __u32 protocol;
};

/// Fails on IPv4 options and fragments.
static __always_inline bool read_ip(struct reader* in, __u64 offset, bool v6, struct ip_layer* layer) {
    const __u32 first = word_at(in, offset);
    if (v6 ? first >> 28 != 6 : first >> 24 != 0x45)
        return false;
    const __u32 second = word_at(in, offset + 4);
    if (in->missed)
        return false;
    if (v6) {
        *layer = (struct ip_layer){offset + IPV6_SIZE, offset + IPV6_SIZE + (second >> 16), second >> 8 & 0xff};
        return true;
    }
    *layer = (struct ip_layer){offset + IPV4_SIZE, offset + (first & 0xffff), word_at(in, offset + 8) >> 16 & 0xff};
    return (second & 0x3fff) == 0;
}

/// True only for a whole datagram whose headers all agree on where it ends. `link_size` is that of the link's header.
static __always_inline bool parse(struct reader* in, __u64 link_size, struct datagram* found) {
    const __u32 ethertype = in->skb->protocol;
    __u64 offset = link_size;
    bool v6 = ethertype == bpf_htons(ETH_P_IPV6);
    found->labelled = ethertype == bpf_htons(ETH_P_MPLS_UC);
    found->explicit_null = false;
    if (found->labelled) {
        const __u64 stack = label_stack_size(in, link_size);
        if (stack == 0)
            return false;
        const __u32 top = word_at(in, link_size) >> 12;
        found->explicit_null = stack == LABEL_SIZE && (top == 0 || top == 2); // RFC 3032 section 2.1
        offset += stack;
        v6 = word_at(in, offset) >> 28 == 6;
        if (in->missed)
            return false;
    } else if (!v6 && ethertype != bpf_htons(ETH_P_IP)) {
        return false;
    }

    struct ip_layer layer;
    if (!read_ip(in, offset, v6, &layer))
        return false;
    found->outer = found->ip = offset;
    found->segments_left = found->tunnels = 0;
    const __u64 end = layer.end;
#pragma unroll
    for (int tunnels = 1; v6; ++tunnels) {
        if (layer.protocol == IPPROTO_ROUTING) { // RFC 8754 section 2
            const __u32 srh = word_at(in, layer.payload);
            if ((srh >> 8 & 0xff) != SEGMENT_ROUTING)
                return false;
            found->segments_left |= srh & 0xff;
            layer.protocol = srh >> 24;
            layer.payload += SRH_SIZE + (srh >> 16 & 0xff) * 8;
        }
        if (tunnels > MAX_TUNNELS || (layer.protocol != IPPROTO_IPV6 && layer.protocol != IPPROTO_IPIP))
            break;
        v6 = layer.protocol == IPPROTO_IPV6;
        found->ip = layer.payload;
        found->tunnels = tunnels;
        if (!read_ip(in, layer.payload, v6, &layer) || layer.end != end)
            return false;
    }
    if (layer.protocol != IPPROTO_UDP)
        return false;

    const __u32 ports = word_at(in, layer.payload);
    const __u32 rest = word_at(in, layer.payload + 4);
    if (in->missed)
        return false;
    const __u32 length = rest >> 16;
    found->v6 = v6;
    found->udp = layer.payload;
    found->payload_size = length - UDP_SIZE;
    found->source_port = ports >> 16;
    found->destination_port = ports & 0xffff;
    found->checksum = rest & 0xffff;
    return length > UDP_SIZE && layer.payload + length == end && end <= in->skb->len;
}
