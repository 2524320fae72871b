// What srpmctl probe and srpmctl trace share: their flags, and a prober that runs without the daemon.
#pragma once

#include "agent/cli/commands.hpp"
#include "agent/datapath/timestamping.hpp"
#include "agent/probe/prober.hpp"

namespace srpmd::cli {

struct ProbeJob {
    config::Config config;
    forwarding::Target target;
    std::optional<uint64_t> count;
    bool json = false;
};

class OwnProber {
public:
    /// Throws Failure.
    explicit OwnProber(const config::Config& config);

    Loop loop; ///< a signal stops it
    host::Network network{loop};
    host::Clock clock{loop};
    std::unique_ptr<datapath::Datapath> datapath;
    probe::Prober prober{loop, network, clock, datapath.get()};
};

struct ProbingCommand {
    std::string_view usage;
    std::string default_count; ///< for the help
    /// Returns whether any probe over the list was answered.
    bool (*run)(const ProbeJob& job);
};

/// Returns ping's exit status.
int run_probing(const ProbingCommand& command, const Words& words);

/// "via 2001:db8:2::1, 2001:db8:3::1", "over eth0" or "by the plain route".
std::string describe_way(const forwarding::Target& target);

} // namespace srpmd::cli
