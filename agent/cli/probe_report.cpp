#include "agent/cli/probe_report.hpp"

#include "agent/cli/probing.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/table.hpp"
#include "agent/telemetry/events.hpp"
#include "agent/telemetry/json_writer.hpp"

#include <fmt/format.h>

namespace srpmd::cli {
namespace {

using stamp::Measurement;
using stamp::ProbeResult;
using telemetry::JsonWriter;

std::string describe_flows(const Measurement& measurement) {
    std::vector<status::Row> rows{{"FLOW", "ANSWERED", "LOST", "MIN", "AVG", ""}};
    for (const Measurement::Flow& flow : measurement.flows) {
        const auto shown = [&](double us) {
            return status::format_delay(flow.delay.empty() ? std::nullopt : std::optional(us));
        };
        rows.push_back({std::to_string(rows.size() - 1), std::to_string(flow.answered), std::to_string(flow.lost),
                        shown(flow.delay.min), shown(flow.delay.mean()),
                        flow.broken ? "broken"
                        : flow.slow ? "slow"
                                    : ""});
    }
    return status::format_table(rows);
}

} // namespace

ProbeReport::ProbeReport(forwarding::Target target, stamp::OneWay one_way, bool json)
    : target_(std::move(target)),
      options_{one_way, target_.probing->stateful_reflector, target_.probing->ecmp_sweep},
      window_(options_),
      json_(json) {}

std::string ProbeReport::heading(stamp::Source timestamps) const {
    if (json_)
        return "";
    return fmt::format("STAMP to {} {}, with {} timestamps\n", target_.endpoint.str(), describe_way(target_),
                       name(timestamps));
}

std::string ProbeReport::add(const stamp::Outcome& outcome, const stamp::Clock& clock) {
    window_.add(outcome);
    const bool unmatched_packet = outcome.result == ProbeResult::unmatched_packet;
    const bool discarded = outcome.reason != stamp::Discard::none;
    const bool in_sweep = options_.flows > 1 && !unmatched_packet;
    const uint32_t flow = stamp::flow_of(outcome.sequence, options_.flows);
    const auto error = unmatched_packet ? decltype(errors_)::node_type() : errors_.extract(outcome.sequence);
    if (json_) {
        JsonWriter out;
        out.open('{')
            .field("time", clock.wall(unmatched_packet ? now() : outcome.sent))
            .field("event", unmatched_packet ? "stray" : "probe");
        if (!unmatched_packet)
            out.field("seq", outcome.sequence);
        if (in_sweep)
            out.field("flow", flow);
        if (outcome.round_trip)
            out.field("rtt_us", microseconds(*outcome.round_trip)).field("forward_us", window_.forward_us(outcome));
        else if (outcome.result == ProbeResult::lost)
            out.field("rtt_us", nullptr);
        if (discarded)
            out.field("discarded", describe(outcome.reason).name);
        if (error)
            out.field("icmp", error.mapped().str());
        return out.close('}').line();
    }

    std::string line = unmatched_packet ? "discarded" : fmt::format("seq={}", outcome.sequence);
    if (in_sweep)
        line += fmt::format(" flow={}", flow);
    if (outcome.round_trip) {
        line += fmt::format(" rtt={:.3f}ms", microseconds(*outcome.round_trip) / 1e3);
        if (const auto forward = window_.forward_us(outcome))
            line += fmt::format(" forward={:.3f}ms", *forward / 1e3);
    }
    if (outcome.result == ProbeResult::lost)
        line += " lost";
    if (discarded)
        line += fmt::format(" {}: {}", describe(outcome.reason).name, describe(outcome.reason).explanation);
    if (error)
        line += fmt::format(" ({})", error.mapped().str());
    return line + (outcome.reordered ? " (reordered)\n" : "\n");
}

std::string ProbeReport::summary(const stamp::Answers* answers, const stamp::Doubts& doubts) {
    const Measurement all = window_.close();
    const bool by_clocks = options_.one_way == stamp::OneWay::synchronized;
    const std::string no_forward_delay = by_clocks ? status::explain_clock_error(doubts) : "";
    if (json_) {
        JsonWriter out;
        out.open('{').field("time", WallTime(std::chrono::system_clock::now())).field("event", "summary");
        telemetry::write_measurement(out, all, options_.one_way, {}, true);
        if (!no_forward_delay.empty())
            out.field("no_forward_delay", no_forward_delay);
        if (answers) {
            out.key("reflector").open('{');
            for (const auto& [tlv, words] : status::describe(*answers))
                out.field(tlv, words);
            out.close('}');
        }
        return out.close('}').line();
    }

    std::string text = fmt::format("\n{} probes, {} answered, {} lost", all.sent, all.received, all.lost);
    if (const stamp::Samples& loss = all.values[stamp::loss][stamp::round_trip]; !loss.empty())
        text += fmt::format(" ({})", status::format_percent(loss.mean()));
    for (size_t reason = 0; reason < all.discarded.size(); ++reason)
        if (all.discarded[reason] > 0)
            text += fmt::format(", {} {}", all.discarded[reason], stamp::discard_names[reason].name);
    text += '\n';
    for (const auto& [direction, title] : {std::pair{stamp::round_trip, "round trip"}, {stamp::forward, "forward"}}) {
        const stamp::Samples& delay = all.values[stamp::delay][direction];
        const stamp::Samples& variation = all.values[stamp::variation][direction];
        if (!delay.empty())
            text +=
                fmt::format("{} min {}, avg {}, max {}, variation {}\n", title, status::format_delay(delay.min),
                            status::format_delay(delay.mean()), status::format_delay(delay.max),
                            status::format_delay(variation.empty() ? std::nullopt : std::optional(variation.mean())));
    }
    if (const stamp::Samples& loss = all.values[stamp::loss][stamp::forward]; !loss.empty())
        text += fmt::format("forward loss {}\n", status::format_percent(loss.mean()));
    if (!no_forward_delay.empty())
        text += fmt::format("no one-way delay: {}\n", no_forward_delay);
    for (const auto& [tlv, words] : status::describe(answers ? *answers : stamp::Answers()))
        text += fmt::format("{}: {}\n", tlv, words);
    return all.flows.empty() ? text : text + describe_flows(all);
}

} // namespace srpmd::cli
