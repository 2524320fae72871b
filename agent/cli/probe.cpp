// srpmctl probe: ping for a segment list.
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/cli/probe_report.hpp"
#include "agent/config/parse/policies.hpp"
#include "agent/config/parse/types.hpp"
#include "agent/datapath/timestamping.hpp"
#include "agent/probe/prober.hpp"

#include <csignal>

namespace srpmd::cli {
namespace {

constexpr std::string_view usage = R"(Usage: srpmctl probe [--segments A,B] [flags] ENDPOINT

Sends STAMP probes along a segment list to the reflector at ENDPOINT, and prints a line a reply. It needs no daemon.
The exit status is ping's: 0 if some probe was answered, 1 if none was, 2 for any other error.

)";

std::vector<Flag> probe_flags() {
    std::vector<Flag> flags{
        {"segments", "LIST", "SIDs or labels, in travel order (the plain route)"},
        {"return-segments", "LIST", "the way back, in travel order (plain routing)"},
        {"interface", "NAME", "send labels as written on this interface; without segments, probe this link"},
        {"next-hop", "ADDRESS", "with --interface, the neighbor to send to (ENDPOINT)"},
        {"count", "N", "stop after so many probes (at Ctrl-C)", false, 'c'},
        {"interval", "TIME", "short for --probe-interval", false, 'i'},
        {"json", "", "print JSON Lines"}};
    constexpr std::string_view shared =
        " source timestamps attach clock-synchronized probe-interval probe-timeout reflector-port reflector-mode dscp "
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

struct Job {
    config::Config config;
    forwarding::Target target;
    std::optional<uint64_t> count;
};

Job read_job(Arguments arguments) {
    if (arguments.operands.empty())
        throw BadInput("ENDPOINT is missing; see --help");
    if (arguments.has("interval") && !arguments.has("probe-interval"))
        arguments.flags["probe-interval"] = arguments.flags["interval"];
    config::SegmentList list{.segments = take(arguments, "segments", config::type::segments()).value_or(Segments()),
                             .return_segments =
                                 take(arguments, "return-segments", config::type::segments()).value_or(Segments()),
                             .interface = take(arguments, "interface", config::type::interface()).value_or(""),
                             .next_hop = take(arguments, "next-hop", config::type::address())};
    Job job{.config = config::load(arguments), .count = take(arguments, "count", config::type::whole(1, UINT32_MAX))};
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

class Run final : probe::Prober::Client {
public:
    Run(const Job& job, bool json)
        : target_(job.target),
          datapath_(datapath::load_datapath(loop_, network_, clock_, job.config.timestamps, job.config.attach)),
          report_(job.target, job.config.defaults->one_way, json),
          left_(job.count.value_or(UINT64_MAX)) {
        loop_.on_signal(SIGINT, [this] { loop_.stop(); });
        loop_.on_signal(SIGTERM, [this] { loop_.stop(); });
        clock_.set_synchronized(job.config.clock_synchronized);
        prober_.configure(job.config.sources, job.config.max_probe_rate);
        prober_.start();
        if (datapath_)
            datapath_->attach({});
        id_ = prober_.open(*this);
        prober_.stop_after(id_, left_);
        if (const std::string& down_reason = prober_.report(id_).down_reason; !down_reason.empty())
            throw Failure(down_reason);
    }

    /// Returns whether any probe was answered.
    bool run() {
        print_now(report_.heading(prober_.timestamps()));
        loop_.run();
        print_now(report_.summary(prober_.report(id_).answers));
        return prober_.report(id_).totals.received > 0;
    }

private:
    forwarding::Target target() const override { return target_; }
    void completed(const stamp::Outcome& outcome, Time) override {
        print_now(report_.add(outcome, clock_.get()));
        if (outcome.result != stamp::ProbeResult::unmatched_packet && --left_ == 0)
            loop_.stop();
    }
    void resolution_changed() override {}

    forwarding::Target target_;
    Loop loop_;
    host::Network network_{loop_};
    host::Clock clock_{loop_};
    std::unique_ptr<datapath::Datapath> datapath_;
    probe::Prober prober_{loop_, network_, clock_, datapath_.get()};
    ProbeReport report_;
    uint64_t left_;
    probe::Prober::Id id_ = 0;
};

} // namespace

int probe_path(const Words& words) {
    const std::vector<Flag> flags = probe_flags();
    const Arguments arguments = parse_arguments(words, flags, 1);
    if (arguments.has("help")) {
        fmt::print("{}{}", usage, describe_flags(flags));
        return 0;
    }
    std::signal(SIGPIPE, SIG_IGN); // an exit by signal would leave clsact filters behind
    try {
        return Run(read_job(arguments), wants_json(arguments)).run() ? 0 : 1;
    } catch (const Failure& failure) {
        log::write("", failure.what());
        return 2;
    }
}

} // namespace srpmd::cli
