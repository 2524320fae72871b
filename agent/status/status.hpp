// A copy of what the daemon knows, which another thread renders as text, JSON or Prometheus metrics.
#pragma once

#include "agent/bgp/speaker_status.hpp"
#include "agent/config/candidate_path.hpp"
#include "agent/config/link.hpp"
#include "agent/damping/route.hpp"
#include "agent/datapath/reflector_counters.hpp"
#include "agent/probe/counters.hpp"
#include "agent/probe/finding.hpp"
#include "agent/telemetry/sink.hpp"
#include "stamp/session.hpp"

namespace srpmd {

/// A segment list or a link.
struct SessionStatus {
    damping::Liveness liveness = damping::Liveness::unknown;
    stamp::Cause cause = stamp::Cause::none;       ///< of its being down
    std::shared_ptr<const probe::Finding> finding; ///< why it is silent
    std::string down_reason;                       ///< why no probe can be sent; empty if they can
    Duration interval{};                           ///< after any stretching
    probe::Totals totals;
    std::optional<stamp::Answers> answers;
    stamp::Doubts doubts;
    std::optional<stamp::Measurement> measured; ///< the last window
    bgpls::Performance advertised;
    damping::Hold hold;
};

struct PathStatus {
    std::shared_ptr<const config::CandidatePath> path;
    std::string source; ///< "configuration", or where it was discovered
    bool valid = false;
    bool active = false;
    bgpls::Performance advertised;
    std::optional<std::pair<Time, damping::Reason>> last_decision;
    std::vector<SessionStatus> lists; ///< one for each of the path's
};

struct LinkStatus {
    std::shared_ptr<const config::Link> link;
    std::optional<bgpls::LinkState> route; ///< none without a carrier
    std::optional<double> utilized;        ///< in the last window, in bits a second
    std::optional<std::pair<Time, damping::Reason>> last_decision;
    SessionStatus session;
};

struct Status {
    Time now;
    Time started;
    stamp::Clock clock;
    stamp::Source timestamps = stamp::Source::socket;
    std::vector<PathStatus> paths;
    std::vector<LinkStatus> links;
    SpeakerStatus bgp;
    probe::ProberCounters prober;
    datapath::ReflectorCounters reflector;
    telemetry::SinkCounters telemetry;
    size_t stale_paths = 0;
    uint64_t reloads_applied = 0;
    uint64_t reloads_rejected = 0;
};

} // namespace srpmd
