// srpmctl doctor: tries what srpmd needs of this host, and says what to change. It changes nothing itself.
#include "agent/cli/client.hpp"
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/config/config.hpp"
#include "agent/forwarding/resolver.hpp"
#include "agent/host/clock.hpp"
#include "agent/host/vtysh.hpp"
#include "agent/link/link_params.hpp"
#include "agent/os/socket.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/table.hpp"
#include "agent/telemetry/json_writer.hpp"
#include "bpf/hooks.hpp"

#include <fmt/format.h>
#include <fstream>
#include <linux/net_tstamp.h>
#include <sys/capability.h>

namespace srpmd::cli {
namespace {

constexpr size_t most_shown = 20; // lists for one check

enum class Level : uint8_t { ok, warning, problem };
constexpr std::array level_names{"ok", "warning", "problem"};

struct Finding {
    Level level;
    std::string check;
    std::string text;
    std::string remedy;
};

bool holds(cap_value_t capability) {
    const std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)> held(cap_get_proc(), cap_free);
    cap_flag_value_t value = CAP_CLEAR;
    cap_get_flag(held.get(), capability, CAP_EFFECTIVE, &value);
    return value == CAP_SET;
}

/// By its path under /proc/sys/net. Nothing if this kernel or this namespace has no such setting.
std::optional<long> net_sysctl(const std::string& path) {
    long value = 0;
    return std::ifstream("/proc/sys/net/" + path) >> value ? std::optional(value) : std::nullopt;
}

class Doctor {
public:
    Doctor(const config::Config& config, const std::string& socket) : config_(config) {
        check_daemon(socket);
        check_capabilities();
        check_ebpf();
        check_socket_timestamps();
        check_sysctls();
        check_clock();
        check_interfaces();
        check_frr();
        const std::vector<Summary> sessions = daemon_runs_ ? ask_sessions(socket, "") : std::vector<Summary>();
        check_routes(sessions);
        check_replies(sessions);
    }

    const std::vector<Finding>& findings() const { return findings_; }

private:
    void note(Level level, std::string check, std::string text, std::string remedy = "") {
        findings_.push_back({level, std::move(check), std::move(text), std::move(remedy)});
    }
    bool any_list(const std::function<bool(const config::CandidatePath&, const config::SegmentList&)>& test) const {
        return std::ranges::any_of(config_.paths, [&](const config::CandidatePath& path) {
            return std::ranges::any_of(path.lists, [&](const config::SegmentList& list) { return test(path, list); });
        });
    }

    void check_daemon(const std::string& socket);
    void check_capabilities();
    void check_ebpf();
    void check_socket_timestamps();
    void check_sysctls();
    void check_clock();
    void check_interfaces();
    void check_frr();
    void check_frr_bandwidths(const link::RunningConfig& running);
    void check_routes(const std::vector<Summary>& sessions);
    void check_replies(const std::vector<Summary>& sessions);
    std::string interfaces_where(const std::function<bool(const std::string&)>& test) const;

    const config::Config& config_;
    Loop loop_;
    host::Network network_{loop_};
    bool daemon_runs_ = false;
    std::vector<Finding> findings_;
};

void Doctor::check_daemon(const std::string& socket) {
    try {
        const bool ebpf = ask_counter(socket, "ebpf_timestamps") != 0;
        daemon_runs_ = true;
        note(Level::ok, "daemon",
             fmt::format("it answers at {}, and takes {} timestamps", socket, ebpf ? "eBPF" : "socket"));
        if (const double stretch = ask_counter(socket, "probe_stretch_ratio"); stretch > 1)
            note(Level::warning, "daemon", fmt::format("its probe intervals are stretched {:.2f} times", stretch),
                 "raise probe-interval or max-probe-rate");
        if (const double dropped = ask_counter(socket, "telemetry_events_dropped"); dropped > 0)
            note(Level::warning, "daemon", fmt::format("it has dropped {:.0f} telemetry events", dropped),
                 "check the telemetry's reader or disk");
    } catch (const Failure& failure) {
        note(Level::warning, "daemon", failure.what());
    }
}

void Doctor::check_capabilities() {
    std::vector<std::string_view> missing;
    bool vital = false;
    const auto need = [&](bool held, std::string_view name, bool without_it_no_start) {
        if (!held)
            missing.push_back(name);
        vital |= !held && without_it_no_start;
    };
    if (!config_.reflect || config_.probes())
        need(holds(CAP_NET_RAW), "CAP_NET_RAW", true);
    if (config_.reflect && config_.reflector.port < net_sysctl("ipv4/ip_unprivileged_port_start").value_or(1024))
        need(holds(CAP_NET_BIND_SERVICE), "CAP_NET_BIND_SERVICE", true);
    if (config_.timestamps != config::Timestamps::socket) {
        need(holds(CAP_NET_ADMIN), "CAP_NET_ADMIN", false);
        need(holds(CAP_BPF) || holds(CAP_SYS_ADMIN), "CAP_BPF", false);
        need(holds(CAP_PERFMON) || holds(CAP_SYS_ADMIN), "CAP_PERFMON", false);
    }
    if (missing.empty())
        return note(Level::ok, "capabilities", "this process has all that srpmd needs");
    note(vital && !daemon_runs_ ? Level::problem : Level::warning, "capabilities",
         fmt::format("this process lacks {}", fmt::join(missing, ", ")),
         "run srpmd and this check as root, or grant these, as with AmbientCapabilities= in a unit");
}

void Doctor::check_ebpf() {
    if (config_.timestamps == config::Timestamps::socket)
        return;
    try {
        const bpf::Programs programs; // loaded, and attached to nothing
        if (bpf::has_tcx(programs))
            note(Level::ok, "eBPF", "the programs load, and the kernel has TCX");
        else if (config_.attach == config::Attach::tcx)
            note(Level::problem, "eBPF", "the programs load, but the kernel has no TCX",
                 "set attach to auto or clsact");
        else
            note(Level::ok, "eBPF", "the programs load; the kernel has no TCX, so they need a clsact qdisc");
    } catch (const std::runtime_error& error) {
        if (config_.timestamps == config::Timestamps::ebpf && !daemon_runs_)
            note(Level::problem, "eBPF", error.what(), "mend that, or set timestamps to auto");
        else
            note(Level::warning, "eBPF", error.what(), "mend that, or accept the less exact socket timestamps");
    }
}

void Doctor::check_socket_timestamps() {
    const Fd socket = open_socket(AF_INET, SOCK_DGRAM);
    if (set_option(socket, SOL_SOCKET, SO_TIMESTAMPING,
                   SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_TX_SCHED))
        note(Level::ok, "sockets", "the kernel takes software timestamps");
    else
        note(Level::problem, "sockets", "SO_TIMESTAMPING is refused: " + error_text(errno),
             "lift the policy that forbids it");
}

/// The names of the running interfaces that pass the test, but for the loopback.
std::string Doctor::interfaces_where(const std::function<bool(const std::string&)>& test) const {
    std::vector<std::string> names;
    for (const auto& [index, interface] : network_.interfaces())
        if (interface.running && !interface.loopback && test(interface.name))
            names.push_back(interface.name);
    return fmt::to_string(fmt::join(names, ", "));
}

void Doctor::check_sysctls() {
    const size_t before = findings_.size();
    if (config_.timestamps != config::Timestamps::socket && net_sysctl("core/bpf_jit_enable") == 0)
        note(Level::warning, "sysctls", "eBPF is interpreted, which slows every packet",
             "sysctl net.core.bpf_jit_enable=1");

    if (any_list([](auto& path, auto& list) { return path.key.endpoint.is_v6() || !list.segments.sids.empty(); }) &&
        net_sysctl("ipv6/conf/all/disable_ipv6") != 0)
        note(Level::problem, "sysctls", "IPv6 is off", "sysctl net.ipv6.conf.all.disable_ipv6=0");

    if (any_list([](auto&, auto& list) { return !list.segments.labels.empty() && list.interface.empty(); }) &&
        net_sysctl("mpls/platform_labels").value_or(0) == 0)
        note(Level::problem, "sysctls", "the kernel has no MPLS table in which to look up top labels",
             "load mpls_router and set net.mpls.platform_labels, or give those lists an interface and a next-hop");

    // Of an interface's setting and that of "all", the kernel takes the lower here, and the higher for rp_filter.
    if (config_.reflect || any_list([&](auto&, auto& list) {
            const bool starts_here = !list.segments.sids.empty() && network_.is_local(list.segments.sids.front());
            return starts_here || !list.return_segments.sids.empty() ||
                   (list.settings->probing.mode == config::Mode::loopback && !list.segments.sids.empty());
        })) {
        const std::string closed = interfaces_where([](const std::string& name) {
            return net_sysctl("ipv6/conf/all/seg6_enabled") == 0 ||
                   net_sysctl("ipv6/conf/" + name + "/seg6_enabled") == 0;
        });
        if (!closed.empty())
            note(Level::warning, "sysctls", "the kernel drops packets that come with an SRH on " + closed,
                 "set net.ipv6.conf.all.seg6_enabled=1, and the same for each interface where they may come");
    }
    if (any_list([](auto& path, auto&) { return !path.key.endpoint.is_v6(); })) {
        const std::string strict = interfaces_where([](const std::string& name) {
            return std::max(net_sysctl("ipv4/conf/all/rp_filter"), net_sysctl("ipv4/conf/" + name + "/rp_filter")) == 1;
        });
        if (!strict.empty())
            note(Level::warning, "sysctls", "strict reverse-path filtering may drop IPv4 replies on " + strict,
                 "sysctl net.ipv4.conf.all.rp_filter=2");
    }
    if (findings_.size() == before)
        note(Level::ok, "sysctls", "none is in the way");
}

void Doctor::check_clock() {
    const bool synchronized = host::Clock(loop_).get().synchronized;
    if (synchronized)
        note(Level::ok, "clock", "the kernel says that it is synchronized");
    else if (config_.clock_synchronized == true)
        note(Level::warning, "clock", "clock-synchronized is yes, but the kernel says that it is not",
             "make sure that something disciplines it, or one-way delays are false");
    else
        note(Level::warning, "clock", "it is not synchronized, so one-way delay is not measured; the round trip is",
             "run chrony or linuxptp at both ends, or set one-way to half");
}

void Doctor::check_interfaces() {
    for (const std::string& name : config_.interfaces)
        if (!network_.find(name))
            note(Level::warning, "interfaces", name + " does not exist",
                 "correct the interface setting, or wait for it");
}

void Doctor::check_frr() {
    if (!config_.exports() && !(config_.discovery.sources & config::from_frr))
        return;
    Child::Result running;
    const Child vtysh(loop_, host::vtysh(config_.discovery.frr_socket_dir, {"show running-config"}),
                      [&](Child::Result output) {
                          running = std::move(output);
                          loop_.stop();
                      });
    loop_.run();
    if (!running) // a daemon may have rights that this user lacks
        note(config_.exports() && !daemon_runs_ ? Level::problem : Level::warning, "frr", running.error(),
             fmt::format("check that FRR runs, {}", host::vtysh_advice));
    else if (config_.exports() && running->find("\n mpls-te on\n") == std::string::npos)
        note(Level::warning, "frr", "no IGP floods the exported values",
             "set mpls-te on in router isis or router ospf");
    else
        note(Level::ok, "frr", "vtysh reaches it");
    if (running)
        check_frr_bandwidths(link::parse_running_config(*running));
}

void Doctor::check_frr_bandwidths(const link::RunningConfig& running) {
    std::set<std::string> exported;
    for (const auto& [name, interface] : running.interfaces)
        if ((config_.discovery.sources & config::from_frr_links) && name != "lo" && !interface.is_passive &&
            (interface.has_igp || interface.has_block))
            exported.insert(name);
    for (const config::Link& link : config_.links) {
        if (link.exported)
            exported.insert(link.interface);
        else
            exported.erase(link.interface);
    }
    std::erase_if(exported, [&](const std::string& name) { return running.of(name).has_bandwidth; });
    if (!exported.empty())
        note(Level::warning, "frr", link::false_bandwidth_warning({exported.begin(), exported.end()}),
             std::string(link::false_bandwidth_remedy));
}

void Doctor::check_routes(const std::vector<Summary>& sessions) {
    size_t all = 0;
    size_t failed = 0;
    std::set<std::string> judged;
    const auto judge = [&](const std::string& name, const std::string& down_reason) {
        ++all;
        judged.insert(name);
        if (!down_reason.empty() && ++failed <= most_shown)
            note(Level::problem, "routes", fmt::format("{}: {}", name, down_reason));
    };
    const auto resolve = [&](const std::string& name, const forwarding::Target& target) {
        const auto paths = forwarding::resolve(network_, target, {config_.sources});
        judge(name, paths ? "" : paths.error());
    };
    for (const config::CandidatePath& path : config_.paths)
        for (size_t place = 0; place < path.lists.size(); ++place)
            resolve(status::full_name(path, place), forwarding::target_of(path, path.lists[place]));
    for (const config::Link& link : config_.links)
        if (link.probed())
            resolve(status::full_name(link), forwarding::target_of(link));
    if (all == 0 || config_.discovers())
        for (const Summary& session : sessions)
            if (!judged.contains(session.name) && session.down_reason != config::Link::why_not_probed)
                judge(session.name, session.down_reason);

    if (failed > 0)
        note(Level::problem, "routes", fmt::format("{} of {} lists cannot be probed", failed, all),
             "do as each of those lines says; they are not measured until then");
    else if (all > 0)
        note(Level::ok, "routes", fmt::format("every first segment resolves ({} checked)", all));
}

void Doctor::check_replies(const std::vector<Summary>& sessions) {
    size_t silent = 0;
    for (const Summary& session : sessions)
        if (session.state == "down" && session.down_reason.empty() && ++silent <= most_shown)
            note(Level::warning, "replies", fmt::format("{}: {}", session.name, session.remark));
    if (silent > most_shown)
        note(Level::warning, "replies", fmt::format("{} more lists are silent", silent - most_shown));
}

std::string as_text(const std::vector<Finding>& findings) {
    std::vector<status::Row> rows;
    for (const Finding& finding : findings) {
        rows.push_back({level_names.at(static_cast<size_t>(finding.level)), finding.check, finding.text});
        if (!finding.remedy.empty())
            rows.push_back({"", "", "-> " + finding.remedy});
    }
    return status::format_table(rows);
}

std::string as_json(const std::vector<Finding>& findings) {
    telemetry::JsonWriter out;
    out.open('{').key("findings").open('[');
    for (const Finding& finding : findings) {
        out.open('{').field("level", level_names.at(static_cast<size_t>(finding.level)));
        out.field("check", finding.check).field("text", finding.text);
        if (!finding.remedy.empty())
            out.field("remedy", finding.remedy);
        out.close('}');
    }
    return out.close(']').close('}').line();
}

} // namespace

int doctor(const Words& words) {
    const Flag json{"json", "", "print JSON"};
    std::vector<Flag> flags = config::daemon_flags();
    flags.push_back(json);
    Arguments arguments = parse_arguments(words, flags, 0);
    if (arguments.has("help")) {
        fmt::print(
            "Usage: srpmctl doctor [flags]\n\n"
            "Checks this host for srpmd and says what to change. The exit status is 1 if it finds a problem.\n"
            "It also takes every flag of srpmd. Given no policies, or discovery, it asks a running daemon.\n\n{}",
            describe_flags(
                {{"config", "FILE", "the configuration to check the host for"}, control_socket_flag(), json}));
        return 0;
    }
    const bool in_json = wants_json(arguments);
    arguments.flags.erase("json");
    const config::Config config = config::load(arguments);
    const std::vector<Finding> findings = Doctor(config, config.control_socket).findings();
    print_now(in_json ? as_json(findings) : as_text(findings));
    return std::ranges::any_of(findings, [](const Finding& finding) { return finding.level == Level::problem; }) ? 1
                                                                                                                 : 0;
}

} // namespace srpmd::cli
