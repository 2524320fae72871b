// What the prober keeps of one segment list or link, and what it makes of each probe's outcome.
#pragma once

#include "agent/forwarding/resolver.hpp"
#include "agent/probe/diagnosis.hpp"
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
        return templates[(flows > 1 ? stamp::flow_of(probe, flows) : probe) % templates.size()];
    }
    /// Corrects an outcome by what only this host knows: its neighbors, its links, and the earlier outcomes.
    void judge(stamp::Outcome& outcome, host::Network& network, Time now);
    /// Gives a loss its cause, or takes it back if no reflector could have answered.
    void judge_silence(stamp::Outcome& outcome);
    /// Whether this error shows that the probe got to the reflector's host, and found no reflector there.
    bool is_refusal(const stamp::IcmpError& error) const;
    void note_refusal(Time sent, Time now);
    /// The reflector has gone on answering others, so the refusals are a firewall's and say nothing of other lists.
    bool is_refused_alone() const;
    /// How many probes in a row may go unanswered before the cause must be known; 0 if it never must.
    uint32_t misses_allowed() const;

    Prober::Client* client;
    Time send_time;
    Time wake; ///< its one valid place in the timer queue
    Duration interval;
    Scheduler::Phase phase = 0;
    uint64_t probes_left = UINT64_MAX;
    std::vector<HeaderTemplate> templates; ///< probes take turns over them
    uint32_t payload_size = 0;
    uint32_t sequence = 0; ///< of the next probe
    uint32_t flows = 1;
    stamp::Discard refusal = stamp::Discard::none;
    bool is_link = false;
    bool loops_back = false;
    bool is_check = false;     ///< of a diagnosis
    bool claims_ports = false; ///< they are those of source-port
    bool watches_reflector = false;
    bool has_outer_header = false;
    bool decapsulated_by_reflector = false; ///< the last reply showed that no router came after the last SID
    uint16_t port = 0;                      ///< of the first flow; 0 while it cannot be opened
    uint32_t misses = 0;                    ///< the probes since `newest_reply` that have timed out
    Time silent_since;                      ///< when the first of them was sent
    Time newest_reply = Time::min();        ///< when the newest probe was sent that had a reply, or could not be sent
    Time refused_since = Time::min();       ///< when the first probe of the latest silence was sent that was refused
    Reflector::Binding* binding = nullptr;  ///< none until it has resolved
    std::unique_ptr<Diagnosis> diagnosis;
    Totals totals;
    uint64_t digest = 0;      ///< of a list's target
    Time first_reply = never; ///< when the first probe was sent that had one
    Time too_big_until;
    std::bitset<64> narrow_flows; ///< those that have had no reply since a Packet Too Big
    std::string down_reason;
};

/// The same in every release, since it is stored.
uint64_t lasting_digest(const forwarding::Target& target);

/// The STAMP side of a target's session.
stamp::SessionOptions session_options(const forwarding::Target& target);

} // namespace srpmd::probe
