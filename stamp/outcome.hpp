// What became of a probe.
#pragma once

#include "wire/time.hpp"

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace srpmd::stamp {

enum class ProbeResult : uint8_t {
    answered,
    lost,
    unknown,          ///< this host is to blame, or the probe took another path: it says nothing about ours
    unmatched_packet, ///< not a probe's result, but a packet that was counted and thrown away
};

/// Why a probe or a reply gave no delay.
enum class Discard : uint8_t {
    none,
    no_route,
    too_big,
    send_failed,
    unstamped,
    reply_dropped,
    clock_step,
    return_path_refused,
    wrong_interface,
    bad_timestamps,
    swapped_timestamps,
    timestamp_format,
    late,
    duplicate,
    unmatched,
    truncated,
    bad_hmac,
    wrong_node,
    no_reflector,
    zero_checksum,
};

struct DiscardName {
    std::string_view name;
    std::string_view explanation;
};

inline constexpr auto discard_names = std::to_array<DiscardName>({
    {"", ""},
    {"no-route", "the first segment cannot be resolved"},
    {"too-big", "the probe exceeds the MTU; lower packet-size or shorten the list"},
    {"send-failed", "the kernel refused the probe; see the log for its reason"},
    {"unstamped", "the probe was not seen leaving this host"},
    {"reply-dropped", "this host dropped replies; check its load"},
    {"clock-step", "the clock was set while the probe was in flight"},
    {"return-path-refused", "the reflector did not use return-segments"},
    {"wrong-interface", "the reply came back over another link"},
    {"bad-timestamps", "the reflector's timestamps are missing or impossible"},
    {"swapped-timestamps", "the reflector swaps T1 and T3"},
    {"timestamp-format", "the reflector misstates its timestamp format; set reflector-timestamp-format"},
    {"late", "the reply came after probe-timeout"},
    {"duplicate", "the probe was already answered"},
    {"unmatched", "the reply matches no probe"},
    {"truncated", "the reply is too short"},
    {"bad-hmac", "the reply fails authentication; compare the keys"},
    {"wrong-node", "another node than the endpoint answered"},
    {"no-reflector", "nothing shows that a reflector could have answered"},
    {"zero-checksum", "the IPv6 reply has no UDP checksum; have the reflector send one, or set accept-zero-checksum"},
});
static_assert(discard_names.size() == static_cast<size_t>(Discard::zero_checksum) + 1);

constexpr const DiscardName& describe(Discard reason) {
    return discard_names[static_cast<size_t>(reason)];
}

/// Counts by the number of their reason. They take no room while all are 0, as they mostly are.
class DiscardCounts {
public:
    static constexpr size_t size() { return discard_names.size(); }
    uint64_t operator[](size_t reason) const { return counts_.empty() ? 0 : counts_[reason]; }
    auto begin() const { return counts_.begin(); }
    auto end() const { return counts_.end(); }

    void add(Discard reason, uint64_t count = 1) {
        if (reason == Discard::none)
            return;
        counts_.resize(size());
        counts_[static_cast<size_t>(reason)] += count;
    }
    void merge(const DiscardCounts& other) {
        for (size_t reason = 0; reason < other.counts_.size(); ++reason)
            add(static_cast<Discard>(reason), other[reason]);
    }

private:
    std::vector<uint64_t> counts_;
};

/// Why a list is silent.
enum class Cause : uint8_t { none, undiagnosed, segment_list, endpoint_unreachable, no_reflector, no_route };

inline constexpr auto cause_names = std::to_array<std::string_view>(
    {"", "undiagnosed", "segment-list", "endpoint-unreachable", "no-reflector", "no-route"});

constexpr std::string_view name(Cause cause) {
    return cause_names[static_cast<size_t>(cause)];
}

constexpr bool is_diagnosed_loss(Cause cause) {
    return cause == Cause::segment_list || cause == Cause::endpoint_unreachable;
}

enum class Source : uint8_t { ebpf, socket };

constexpr std::string_view name(Source source) {
    return source == Source::ebpf ? "ebpf" : "socket";
}

struct Outcome {
    ProbeResult result = ProbeResult::unmatched_packet;
    Discard reason = Discard::none;
    uint32_t sequence = 0;
    Time sent;
    Cause cause = Cause::none; ///< of its silence, once so many in a row are silent that the list may be down
    uint8_t failed_step = 0;   ///< with Cause::segment_list, it changes when the failed segment does

    // The rest is about the reply.
    std::optional<Duration> round_trip; ///< (T4 - T1) - (T3 - T2)
    std::optional<Duration> forward;    ///< T2 - T1, which includes any offset between the clocks
    bool synchronized = false;          ///< both clocks claim to be, closely enough for this delay
    Source source = Source::ebpf;       ///< socket if either of T1 and T4 is
    bool reordered = false;
    /// With a stateful reflector: the probes of its flow sent since the one answered before, and how many never got
    /// there.
    uint32_t forward_sent = 0;
    int32_t forward_lost = 0;
    int ifindex = 0;
    bool same_link_confirmed = false;
    uint8_t arrival_ttl = 0; ///< of the probe at the reflector

    /// Whether the reflector sent a reply, usable or not.
    bool has_reply() const {
        return result == ProbeResult::answered || reason == Discard::return_path_refused ||
               reason == Discard::wrong_interface || reason == Discard::zero_checksum;
    }
};

/// The flow that a probe belongs to, from 0.
constexpr uint32_t flow_of(uint32_t sequence, uint32_t flows) {
    return sequence % flows;
}

/// Serial number arithmetic, so that sequence numbers may wrap.
constexpr bool precedes(uint32_t a, uint32_t b) {
    return static_cast<int32_t>(a - b) < 0;
}

} // namespace srpmd::stamp
