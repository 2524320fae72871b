// Everything that the flags and the file say, validated.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/discovery.hpp"
#include "agent/config/link.hpp"
#include "agent/os/flags.hpp"
#include "agent/os/log.hpp"
#include "bgpls/neighbor.hpp"
#include "stamp/reflector.hpp"

namespace srpmd::config {

enum class Timestamps : uint8_t { automatic, ebpf, socket };
enum class Attach : uint8_t { automatic, tcx, clsact };

struct Config {
    bgpls::Identity identity;
    std::vector<Address> sources;        ///< at most one a family
    std::vector<std::string> interfaces; ///< where eBPF attaches; empty for all
    Timestamps timestamps = Timestamps::automatic;
    Attach attach = Attach::automatic;
    bool reflect = false;
    stamp::ReflectorOptions reflector;
    log::Level log_level = log::Level::info;
    std::string telemetry = "-";
    bool telemetry_probes = false;
    std::string control_socket = "/run/srpmd/control.sock";
    std::string state_dir = "/var/lib/srpmd";
    std::string metrics;                    ///< HOST:PORT; empty for off
    std::optional<bool> clock_synchronized; ///< else ask the kernel
    uint32_t max_probe_rate = 200'000;
    bgpls::SpfTimers spf_timers;
    Discovery discovery;

    SharedSettings defaults; ///< the top level's
    Link link_defaults;      ///< a link that sets nothing of its own
    std::vector<bgpls::Neighbor> neighbors;
    std::vector<CandidatePath> paths; ///< in the order of their keys
    std::vector<Link> links;

    bool discovers_policies() const { return discovery.sources & (from_frr | from_kernel) || offers(bgpls::sr_policy); }
    bool discovers() const { return discovers_policies() || discovery.sources & from_frr_links; }
    bool exports() const { return discovery.sources & from_frr_links || std::ranges::any_of(links, &Link::exported); }
    bool probes() const { return !paths.empty() || !links.empty() || discovers(); }
    /// Whether some neighbor is offered this bgpls::Family.
    bool offers(unsigned family) const {
        return std::ranges::any_of(neighbors, [&](const bgpls::Neighbor& each) { return each.families & family; });
    }
};

/// The flags of srpmd, but for --help and --version.
std::vector<Flag> daemon_flags();
/// The flags of the Settings, for the commands of srpmctl that take them.
std::vector<Flag> settings_flags();

/// Reads the file that --config names, if any, and the key files. Safe on any thread. Throws BadInput.
Config load(const Arguments& arguments);
/// The same, with the file's contents given. `name` is the file's, for messages and for key files beside it.
Config parse(std::string text, const std::string& name, const Arguments& arguments = {});

} // namespace srpmd::config
