// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What the kernel programs and user space both know. It is C and C++.
#pragma once

#include <linux/types.h>

enum {
    SRPMD_MAX_SOCKETS = 4,
    SRPMD_TX_PAYLOAD = 32, ///< reaches the sequence number, T1 and the SSID in either mode
    SRPMD_MAX_PAYLOAD = 128,
    SRPMD_RING_SIZE = 1 << 20,
};

struct srpmd_address {
    __u32 v6;
    __be32 words[4]; ///< an IPv4 address is the first, and the others are zero
};

/// A key of the kernel's LPM trie, whose length also counts the 32 bits of `v6`.
struct srpmd_prefix {
    __u32 length;
    struct srpmd_address address;
};

/// A VRF is known by the index of its device, and the default one by 0.
struct srpmd_local_address {
    __u32 vrf;
    struct srpmd_address address;
};

/// One address of a VRF in each family, or zeros. It replaces a destination that the kernel would not deliver to.
struct srpmd_own_addresses {
    __be32 ipv4;
    __be32 ipv6[4];
};

/// The prefix of a local SID, as a key of an LPM trie: its length also counts the 32 bits of `vrf`.
struct srpmd_locator {
    __u32 length;
    __u32 vrf;
    __be32 words[4];
};

enum srpmd_behavior {
    SRPMD_LEADS_ON,     ///< to another node, as End.X, a binding SID or a more specific route does
    SRPMD_END,          ///< goes on to the next segment
    SRPMD_DECAPSULATES, ///< a service SID
};

struct srpmd_sid {
    __u8 behavior;
    __u8 block; ///< with `csid`, the octets of the NEXT-CSID flavor; else 0
    __u8 csid;
    __u8 takes_ipv4; ///< it decapsulates this family
    __u8 takes_ipv6;
    __u8 same_table; ///< and routes it in the table in which it arrived
};

/// The first two words of the Steered Traffic TLV.
#define SRPMD_STEERED_TRAFFIC 0x80fc0008U
#define SRPMD_ENTERPRISE 32473U

/// How to tell the time in one timestamp format.
struct srpmd_timescale {
    __u64 epoch_offset; ///< nanoseconds to add to the monotonic clock
    __u64 error_estimate;
};

struct srpmd_clock {
    struct srpmd_timescale ntp;
    struct srpmd_timescale ptp;
};

/// User space writes these while the programs run, each with one store.
struct srpmd_settings {
    __u64 cookies[SRPMD_MAX_SOCKETS]; ///< of the sockets that send probes
    __u32 wakeups;
    __u32 reflector_port; ///< 0 for no reflector
    __u32 answering;      ///< else every probe is for the reflector's socket
    __u32 reply_spacing;  ///< nanoseconds a reply at the highest rate
    __u32 current_clock;  ///< the other one is written, then made current
    struct srpmd_clock clocks[2];
    __u32 lowest_reply_port; ///< with the highest, it spares most packets a look at the set
    __u32 highest_reply_port;
    __u64 reply_ports[65536 / 64]; ///< a bit for each
};

enum srpmd_event_kind {
    SRPMD_TX_TIMESTAMP,
    SRPMD_ARRIVED,                  ///< a reply that the stack does not get
    SRPMD_RX_TIMESTAMP,             ///< one that it is to deliver to the socket
    SRPMD_PASSING,                  ///< one that it may also send on, or find damaged
    SRPMD_ARRIVED_WITHOUT_CHECKSUM, ///< over IPv6, so the stack would drop it
};

struct srpmd_event {
    __u64 time; ///< of the monotonic clock
    __u32 kind;
};

struct srpmd_tx_timestamp {
    struct srpmd_event event;
    __u8 payload[SRPMD_TX_PAYLOAD];
};

/// In the ring it ends where the payload does.
struct srpmd_arrival {
    struct srpmd_event event;
    __u32 ifindex;
    struct srpmd_address sender;
    __u8 payload[SRPMD_MAX_PAYLOAD];
};

enum srpmd_verdict { SRPMD_ANSWERED, SRPMD_NOT_ALLOWED, SRPMD_LOOP, SRPMD_RATE_LIMITED, SRPMD_VERDICTS };
