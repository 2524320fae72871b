// What the sender has counted since the start.
#pragma once

#include "stamp/outcome.hpp"

namespace srpmd::probe {

struct Totals {
    uint64_t sent = 0; ///< probes whose result is known
    uint64_t received = 0;
    uint64_t lost = 0;
    stamp::DiscardCounts discarded;

    void add(const stamp::Outcome& outcome) {
        sent += outcome.result != stamp::ProbeResult::unmatched_packet;
        received += outcome.result == stamp::ProbeResult::answered;
        lost += outcome.result == stamp::ProbeResult::lost;
        discarded.add(outcome.reason);
    }
};

struct ProberCounters {
    Totals totals;
    size_t sessions = 0;
    double stretch = 1;          ///< by how much the intervals exceed their settings
    uint64_t events_dropped = 0; ///< by a full ring buffer or socket
    uint64_t skipped = 0;        ///< probes that were not sent because their send time had passed
    uint64_t diagnostic = 0;     ///< probes that were sent to find out why a list is silent
    Duration worst_lateness{};   ///< of a probe that was sent
};

} // namespace srpmd::probe
