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

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 16384);
    __type(key, struct srpmd_address);
    __type(value, __u8);
} local_addresses SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 65536);
    __type(key, struct srpmd_prefix);
    __type(value, __u8);
} allowed_sources SEC(".maps");

/// By ifindex: where the reflector leaves every probe to the kernel.
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 16384);
    __type(key, __u32);
    __type(value, __u8);
} exempt_links SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, SRPMD_VERDICTS);
    __type(key, __u32);
    __type(value, __u64);
} verdicts SEC(".maps");
