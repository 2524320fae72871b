// What the prober keeps of one segment list or link, and what it makes of each probe's outcome.
#pragma once

#include "agent/forwarding/resolver.hpp"
#include "agent/probe/prober.hpp"
#include "agent/probe/scheduler.hpp"
#include "stamp/session.hpp"

#include <bitset>

namespace srpmd::probe {

/// The headers of one flow's probes, and where they leave.
struct HeaderTemplate {
    stamp::Headers headers;
    forwarding::ResolvedNextHop next_hop;
};

struct Session {
    const HeaderTemplate& template_for(uint32_t probe) const {
        return templates[stamp::flow_of(probe, flows) % templates.size()];
    }
    /// Corrects an outcome by what only this host knows: its neighbors, its links, and the earlier outcomes.
    void judge(stamp::Outcome& outcome, host::Network& network, Time now);

    Prober::Client* client;
    Time send_time;
    Time wake; ///< its one valid place in the timer queue
    Duration interval;
    Scheduler::Phase phase = 0;
    uint64_t probes_left = UINT64_MAX;
    std::vector<HeaderTemplate> templates;
    uint32_t payload_size = 0;
    uint32_t sequence = 0; ///< of the next probe
    uint32_t flows = 1;
    stamp::Discard refusal = stamp::Discard::none;
    bool is_link = false;
    Totals totals;
    Time reflector_known; ///< when the first probe left that could have been answered
    Time too_big_until;
    std::bitset<64> narrow_flows; ///< those that have had no reply since a Packet Too Big
    std::string down_reason;
};

/// The STAMP side of a target's session.
stamp::SessionOptions session_options(const forwarding::Target& target);

} // namespace srpmd::probe
