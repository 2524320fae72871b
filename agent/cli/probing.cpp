#include "agent/cli/probing.hpp"

#include "agent/cli/common.hpp"
#include "agent/config/parse/policies.hpp"
#include "agent/config/parse/types.hpp"
#include "agent/status/reading.hpp"

#include <csignal>
#include <fmt/format.h>

namespace srpmd::cli {
namespace {

std::vector<Flag> probe_flags(const std::string& default_count) {
    std::vector<Flag> flags{
        {"segments", "LIST", "SIDs or labels, in travel order (the plain route)"},
        {"return-segments", "LIST", "the way back, in travel order (plain routing)"},
        {"interface", "NAME", "send labels as written on this interface; without segments, probe this link"},
        {"next-hop", "ADDRESS", "with --interface, the neighbor to send to (ENDPOINT)"},
        {"count", "N", "stop after so many probes (" + default_count + ")", false, 'c'},
        {"interval", "TIME", "short for --probe-interval", false, 'i'},
        {"json", "", "print JSON Lines"}};
    constexpr std::string_view shared =
        " source timestamps attach clock-synchronized probe-interval probe-timeout reflector-port source-port "
        "reflector-mode accept-zero-checksum dscp "
        "packet-size timestamp-format reflector-timestamp-format key-file authentication mode encapsulation "
        "reduced-srh csid omit-endpoint-sids explicit-null ecmp-sweep mpls-entropy tlvs one-way vrf ";
    for (const Flag& flag : config::daemon_flags())
        if (shared.find(" " + flag.name + " ") != std::string_view::npos)
            flags.push_back(flag);
    return flags;
}

/// Reads a flag as the configuration would, and takes it out of the arguments.
template <typename T>
std::optional<T> take(Arguments& arguments, const std::string& name, const config::Type<T>& type) {
    if (!arguments.has(name))
        return std::nullopt;
    config::Document document;
    document.add(config::Kind::object, "");
    config::from_flag(name, [&] { document.add(config::Kind::string, name, arguments.get(name)); });
    document.close();
    arguments.flags.erase(name);
    return type.read(*document.root().find(name));
}

ProbeJob read_job(Arguments arguments) {
    if (arguments.operands.empty())
        throw BadInput("ENDPOINT is missing; see --help");
    if (arguments.has("interval") && !arguments.has("probe-interval"))
        arguments.flags["probe-interval"] = arguments.flags["interval"];
    config::SegmentList list{.segments = take(arguments, "segments", config::type::segments()).value_or(Segments()),
                             .return_segments =
                                 take(arguments, "return-segments", config::type::segments()).value_or(Segments()),
                             .interface = take(arguments, "interface", config::type::interface()).value_or(""),
                             .next_hop = take(arguments, "next-hop", config::type::address())};
    ProbeJob job{.config = config::load(arguments),
                 .count = take(arguments, "count", config::type::whole(1, UINT32_MAX))};
    job.json = wants_json(arguments);
    list.settings = job.config.defaults;

    const Address endpoint = config::parse_address(arguments.operands[0]);
    if (list.interface.empty() ? list.next_hop || endpoint.is_link_local() : !list.segments.sids.empty())
        throw BadInput(list.interface.empty()
                           ? "--interface is needed with --next-hop or a link-local ENDPOINT"
                           : "--interface is only for labels; SIDs follow the route to the first one");
    if (const auto cause = config::why_unusable(list, endpoint))
        throw BadInput(*cause);
    job.target = {endpoint,      list.segments, list.return_segments, list.interface,
                  list.next_hop, std::nullopt,  list.probing()};
    return job;
}

} // namespace

OwnProber::OwnProber(const config::Config& config)
    : datapath(datapath::load_datapath(loop, network, clock, config.timestamps, config.attach)) {
    loop.on_signal(SIGINT, [this] { loop.stop(); });
    loop.on_signal(SIGTERM, [this] { loop.stop(); });
    clock.set_synchronized(config.clock_synchronized);
    prober.configure(config.sources, config.max_probe_rate);
    prober.start();
    if (datapath)
        datapath->attach({});
}

int run_probing(const ProbingCommand& command, const Words& words) {
    const std::vector<Flag> flags = probe_flags(command.default_count);
    const Arguments arguments = parse_arguments(words, flags, 1);
    if (arguments.has("help")) {
        fmt::print("{}{}", command.usage, describe_flags(flags));
        return 0;
    }
    std::signal(SIGPIPE, SIG_IGN); // an exit by signal would leave clsact filters behind
    try {
        return command.run(read_job(arguments)) ? 0 : 1;
    } catch (const Failure& failure) {
        log::write("", failure.what());
        return 2;
    }
}

std::string describe_way(const forwarding::Target& target) {
    if (!target.segments.empty())
        return fmt::format("via {}", fmt::join(status::segment_names(target.segments), ", "));
    return target.is_link() ? "over " + target.interface : "by the plain route";
}

} // namespace srpmd::cli
