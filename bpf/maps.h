// SPDX-License-Identifier: MIT OR GPL-2.0-only
// All that the kernel programs remember. None of it is about a session.
#pragma once

#include "shared.h"

#include <bpf/bpf_helpers.h>
#include <linux/bpf.h>

// Every packet reads the settings, so what the programs write stays out of their cache lines.
#define OWN_CACHE_LINE __attribute__((aligned(64)))

volatile struct srpmd_settings settings OWN_CACHE_LINE;
__u64 events_lost OWN_CACHE_LINE;
__u64 next_reply_slot OWN_CACHE_LINE;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, SRPMD_RING_SIZE);
} events SEC(".maps");

/// User space fills these, and they take memory only for what they hold.
#define TABLE(name, kind, size, key_type, value_type)                                                                  \
    struct {                                                                                                           \
        __uint(type, kind);                                                                                            \
        __uint(map_flags, BPF_F_NO_PREALLOC);                                                                          \
        __uint(max_entries, size);                                                                                     \
        __type(key, key_type);                                                                                         \
        __type(value, value_type);                                                                                     \
    } name SEC(".maps")

TABLE(local_addresses, BPF_MAP_TYPE_HASH, 16384, struct srpmd_local_address, __u8);
TABLE(local_sids, BPF_MAP_TYPE_LPM_TRIE, 65536, struct srpmd_locator, struct srpmd_sid);
TABLE(allowed_sources, BPF_MAP_TYPE_LPM_TRIE, 65536, struct srpmd_prefix, __u8);
TABLE(link_vrfs, BPF_MAP_TYPE_HASH, 16384, __u32, __u32);                         ///< by ifindex, for links in a VRF
TABLE(own_addresses, BPF_MAP_TYPE_HASH, 4096, __u32, struct srpmd_own_addresses); ///< by VRF

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, SRPMD_VERDICTS);
    __type(key, __u32);
    __type(value, __u64);
} verdicts SEC(".maps");
