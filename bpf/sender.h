// SPDX-License-Identifier: MIT OR GPL-2.0-only
// T1 and T4: tells user space when each probe left and each reply came.
#pragma once

#include "packet.h"

static __always_inline bool report(void* event, __u64 size) {
    if (bpf_ringbuf_output(&events, event, size, settings.wakeups ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP) == 0)
        return true;
    __sync_fetch_and_add(&events_lost, 1);
    return false;
}

static __always_inline bool is_our_probe(struct __sk_buff* skb) {
    const __u64 cookie = bpf_get_socket_cookie(skb);
#pragma unroll
    for (int i = 0; i < SRPMD_MAX_SOCKETS; ++i)
        if (cookie == settings.cookies[i])
            return cookie != 0;
    return false;
}

/// The probe stays as it is: the reply echoes the T1 on the wire, which may be signed.
static __always_inline void report_tx_timestamp(struct __sk_buff* skb, const struct datagram* probe) {
    struct srpmd_tx_timestamp departure;
    __builtin_memset(&departure, 0, sizeof(departure));
    if (bpf_skb_load_bytes(skb, probe->udp + UDP_SIZE, departure.payload, sizeof(departure.payload)))
        return;
    departure.event.kind = SRPMD_TX_TIMESTAMP;
    departure.event.time = bpf_ktime_get_ns();
    report(&departure, sizeof(departure));
}

static __always_inline bool is_local_ipv6_at(struct __sk_buff* skb, __u32 vrf, __u32 offset) {
    struct srpmd_address address = {.v6 = true};
    return !bpf_skb_load_bytes(skb, offset, address.words, sizeof(address.words)) && is_local(vrf, &address);
}

/// `payload` is whole, and followed by zeros.
static __always_inline bool checksum_is_good(const struct datagram* reply, const struct envelope* envelope,
                                             const __u8* payload) {
    if (reply->checksum == 0)
        return true; // over IPv6, user space decides (RFC 6935)
    const __u32 length = reply->payload_size + UDP_SIZE;
    const __u32 addresses = bpf_ntohs(sum_of(envelope->source.words, sizeof(struct in6_addr))) +
                            bpf_ntohs(sum_of(envelope->destination.words, sizeof(struct in6_addr)));
    const __u32 pseudo_header = fold(addresses + IPPROTO_UDP + length);
    // A packet that has crossed only virtual links still waits for a NIC to add the rest to this sum.
    if (reply->checksum == pseudo_header)
        return true;
    return fold(pseudo_header + reply->source_port + reply->destination_port + length + reply->checksum +
                bpf_ntohs(sum_of(payload, SRPMD_MAX_PAYLOAD))) == 0xffff;
}

/// Takes a reply that the kernel would only deliver, and leaves it any other after noting the time.
static __noinline int receive_reply(struct __sk_buff* skb, __u64 link_size, struct datagram* reply,
                                    const struct envelope* envelope, __u64 now) {
    const bool tunnelled = reply->ip != reply->outer;
    // While segments are left, the destination is the first entry of the SRH.
    if (reply->segments_left && !tunnelled ? !is_local_ipv6_at(skb, envelope->vrf, reply->ip + IPV6_SIZE + SRH_SIZE)
                                           : !envelope->local)
        return NEXT_PROGRAM;

    struct srpmd_arrival arrival;
    __builtin_memset(&arrival, 0, sizeof(arrival));
    // The verifier must see that the size is not zero, and the compiler must pass on the register that it checked.
    __u64 last = reply->payload_size - 1;
    barrier_var(last);
    if (last >= SRPMD_MAX_PAYLOAD)
        last = SRPMD_MAX_PAYLOAD - 1;
    barrier_var(last);
    const __u64 size = last + 1;
    if (bpf_skb_load_bytes(skb, reply->udp + UDP_SIZE, arrival.payload, size))
        return NEXT_PROGRAM;

    const bool finished =
        !reply->segments_left && (!reply->labelled || reply->explicit_null) &&
        (!tunnelled ||
         (reply->tunnels == 1 && is_local_ipv6_at(skb, envelope->vrf, reply->outer + offsetof(struct ipv6hdr, daddr))));
    const bool whole = reply->payload_size <= SRPMD_MAX_PAYLOAD && !skb->gso_size;
    const bool taken = finished && whole && checksum_is_good(reply, envelope, arrival.payload);
    arrival.event.time = now;
    const __u32 arrived = reply->v6 && reply->checksum == 0 ? SRPMD_ARRIVED_WITHOUT_CHECKSUM : SRPMD_ARRIVED;
    arrival.event.kind = taken ? arrived : finished && !whole ? SRPMD_RX_TIMESTAMP : SRPMD_PASSING;
    arrival.ifindex = skb->ifindex;
    arrival.sender = envelope->source;
    // When the ring is full, the socket can still show that the probe was not lost.
    if (report(&arrival, offsetof(struct srpmd_arrival, payload) + size) && taken)
        return CONSUME;
    return link_size && reply->explicit_null && !pop_label(skb, reply) ? CONSUME : NEXT_PROGRAM;
}
