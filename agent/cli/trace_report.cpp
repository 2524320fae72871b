#include "agent/cli/trace_report.hpp"

#include "agent/status/reading.hpp"
#include "agent/status/table.hpp"
#include "agent/telemetry/events.hpp"
#include "agent/telemetry/json_writer.hpp"

#include <fmt/core.h>

namespace srpmd::cli {
namespace {

using Trace = std::vector<TracedStep>;

/// Steps are compared by their lowest delay, which queueing does not move.
std::optional<double> lowest_us(const TracedStep& traced) {
    const stamp::Samples& delay = traced.measured.values[stamp::delay][stamp::round_trip];
    return delay.empty() ? std::nullopt : std::optional<double>(delay.min);
}

std::optional<double> loss_percent(const TracedStep& traced) {
    const stamp::Samples& loss = traced.measured.values[stamp::loss][stamp::round_trip];
    return loss.empty() ? std::nullopt : std::optional(loss.mean());
}

bool is_answered(const TracedStep& traced) {
    return traced.measured.received > 0;
}

/// Against the nearest earlier step that has a delay.
std::optional<double> change_us(const Trace& steps, size_t index) {
    for (size_t earlier = index; earlier-- > 0 && lowest_us(steps[index]);)
        if (const auto before = lowest_us(steps[earlier]))
            return *lowest_us(steps[index]) - *before;
    return std::nullopt;
}

bool is_refused(const TracedStep& traced) {
    return traced.error && traced.error->is_refusal_by(traced.step.target.endpoint);
}

/// The step from which on no probe comes back, if an earlier one shows that the reflector answers.
std::optional<size_t> breaking_step(const Trace& steps) {
    size_t index = steps.size();
    while (index > 0 && !is_answered(steps[index - 1]))
        --index;
    if (index == 0 || steps.back().measured.lost == 0 || is_refused(steps.back()))
        return std::nullopt;
    while (index < steps.size() && steps[index].step.added.empty())
        ++index;
    return index < steps.size() ? std::optional(index) : std::nullopt;
}

std::string_view mark(const Trace& steps, size_t index) {
    if (breaking_step(steps) == index)
        return "breaks";
    if (const auto change = change_us(steps, index);
        change && stamp::is_slower(*lowest_us(steps[index]), *lowest_us(steps[index]) - *change))
        return "slows";
    return "";
}

std::string remark(const Trace& steps, size_t index) {
    const TracedStep& traced = steps[index];
    const stamp::DiscardCounts& discarded = traced.measured.discarded;
    std::string why = traced.error ? traced.error->str() : traced.down_reason;
    if (const auto most = std::ranges::max_element(discarded);
        why.empty() && !lowest_us(traced) && most != discarded.end())
        why = stamp::discard_names[most - discarded.begin()].explanation;
    const std::string_view marked = mark(steps, index);
    return marked.empty() ? why : fmt::format("<- {} here{}{}", marked, why.empty() ? "" : ": ", why);
}

std::string added_name(const TracedStep& traced) {
    if (!traced.step.added.empty())
        return status::segment_names(traced.step.added).front();
    const forwarding::Target& target = traced.step.target;
    return target.is_link()                                     ? target.interface
           : target.segments.empty() || target.asks_any_node() ? "plain route"
                                                                : "whole list";
}

std::string conclusion(const Trace& steps) {
    if (const auto broken = breaking_step(steps))
        return fmt::format("The list breaks at {}.{}", added_name(steps[*broken]),
                           *broken + 1 == steps.size() && !steps[*broken].step.added.sids.empty()
                               ? " If that is the endpoint's own SID, try --omit-endpoint-sids."
                               : "");
    if (is_answered(steps.back()))
        return "The whole list is answered.";
    if (is_refused(steps.back()) && std::ranges::any_of(steps, is_answered))
        return "The list reaches the endpoint, which refuses only its probes. Check the endpoint's firewall.";
    if (std::ranges::any_of(steps, is_refused))
        return "The endpoint has no reflector on this port.";
    if (steps.back().measured.lost == 0)
        return "The whole list could not be measured.";
    return steps.back().step.target.return_segments.empty()
               ? "Nothing answers by any way. Check the reflector and the way back."
               : "Nothing answers by any way. Every line uses --return-segments, so try without them.";
}

} // namespace

std::string trace_text(const Trace& steps) {
    std::vector<status::Row> rows{{"SEGMENT", "ROUND TRIP", "CHANGE", "LOSS", ""}};
    for (size_t index = 0; index < steps.size(); ++index) {
        const std::optional<double> change = change_us(steps, index);
        rows.push_back({added_name(steps[index]), status::format_delay(lowest_us(steps[index])),
                        change ? (*change < 0 ? "-" : "+") + status::format_delay(std::abs(*change)) : "-",
                        status::format_percent(loss_percent(steps[index])), remark(steps, index)});
    }
    return fmt::format(
        "{}\n{}\nEach line adds its segment to those above, and includes plain routing from that segment "
        "on, and the way back.\nSo a change is not that segment's own delay. A round trip is the "
        "lowest of its probes.\n",
        status::format_table(rows), conclusion(steps));
}

std::string trace_json(const Trace& steps, stamp::OneWay one_way, WallTime time) {
    std::string lines;
    for (size_t index = 0; index < steps.size(); ++index) {
        const TracedStep& traced = steps[index];
        telemetry::JsonWriter out;
        out.open('{').field("time", time).field("event", "segment");
        telemetry::write_segment(out, "segment", traced.step.added);
        telemetry::write_measurement(out, traced.measured, one_way, {}, false);
        out.field("change_us", change_us(steps, index));
        if (!mark(steps, index).empty())
            out.field("mark", mark(steps, index));
        if (traced.error)
            out.field("icmp", traced.error->str());
        if (!traced.down_reason.empty())
            out.field("not_measured", traced.down_reason);
        lines += out.close('}').line();
    }
    const std::optional<size_t> broken = breaking_step(steps);
    telemetry::JsonWriter out;
    out.open('{').field("time", time).field("event", "summary").field("answered", is_answered(steps.back()));
    if (broken)
        telemetry::write_cause(out, stamp::Cause::segment_list, steps[*broken].step.added);
    else if (!is_answered(steps.back()) && steps.back().measured.lost > 0)
        telemetry::write_cause(out, stamp::Cause::no_reflector, {});
    return lines + out.field("remark", conclusion(steps)).close('}').line();
}

} // namespace srpmd::cli
