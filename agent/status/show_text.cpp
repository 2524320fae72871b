// The topics of show.hpp as aligned text.
#include "agent/status/counters.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/show.hpp"
#include "agent/status/table.hpp"
#include "bgpls/message.hpp"

#include <fmt/format.h>

namespace srpmd::status {
namespace {

using Rows = std::vector<Row>;

std::string or_dash(const std::string& text) {
    return text.empty() ? "-" : text;
}

std::string marked(std::string value, bool anomalous) {
    return anomalous ? value + " (A)" : std::move(value);
}

std::string ago(const Status& status, Time time) {
    return format_duration(status.now - time) + " ago";
}

/// The last columns of an overview, for a list or a link.
void add_summary_heads(Row& row) {
    row.insert(row.end(), {"STATE", "ROUND TRIP", "VARIATION", "LOSS", "ADVERTISED", "REMARK"});
}

void add_summary(Row& row, const SessionStatus& session) {
    const bgpls::Metrics last = measured(session).round_trip;
    const auto [forward, round_trip, advertised_metrics] = on_the_wire(session.advertised);
    const bgpls::Metrics& advertised = round_trip == bgpls::Metrics{} ? forward : round_trip;
    std::string values =
        advertised.delay_us ? marked(format_delay(advertised.delay_us), advertised.delay_anomalous) : "";
    if (advertised.loss_percent)
        values +=
            (values.empty() ? "" : ", ") + marked(format_percent(advertised.loss_percent), advertised.loss_anomalous);
    if (!values.empty() && &advertised == &forward)
        values += " forward";
    row.insert(row.end(), {std::string(state(session)), format_delay(last.delay_us), format_delay(last.variation_us),
                           format_percent(last.loss_percent), or_dash(values), remark(session)});
}

std::string overview(const std::vector<Selected>& selection) {
    Rows rows{{"POLICY", "COLOR", "ENDPOINT", "PATH", "SOURCE", "ROLE", "LIST"}};
    add_summary_heads(rows[0]);
    for (const auto& [status, lists] : selection) {
        const config::CandidatePath& path = *status->path;
        const Row start{or_dash(path.policy_name),
                        std::to_string(path.key.color),
                        path.key.endpoint.str(),
                        path.name.empty() ? fmt::format("#{}", path.key.discriminator) : path.name,
                        status->source,
                        std::string(role(*status))};
        if (lists.empty())
            rows.emplace_back(start).emplace_back("-");
        for (const size_t list : lists) {
            rows.emplace_back(start).push_back(list_name(path, list));
            add_summary(rows.back(), status->lists[list]);
        }
    }
    return format_table(rows);
}

/// A table of the directions that have any value, or nothing.
std::string metrics_table(const bgpls::Performance& last, const bgpls::Performance& advertised) {
    Rows rows{{"", "", "DELAY", "MIN", "MAX", "VARIATION", "LOSS"}};
    for (const auto& [name, values] : {std::pair{"measured round trip", last.round_trip},
                                       {"measured forward", last.forward},
                                       {"advertised round trip", advertised.round_trip},
                                       {"advertised forward", advertised.forward}})
        if (values != bgpls::Metrics{})
            rows.push_back({"", name, marked(format_delay(values.delay_us), values.delay_anomalous),
                            format_delay(values.min_us), format_delay(values.max_us),
                            marked(format_delay(values.variation_us), values.variation_anomalous),
                            marked(format_percent(values.loss_percent), values.loss_anomalous)});
    return rows.size() > 1 ? format_table(rows) : "";
}

/// Adds a line to an indented list of facts, unless there is nothing to say.
void add_fact(Rows& rows, std::string_view name, std::string_view text) {
    if (!text.empty())
        rows.push_back({"", std::string(name), std::string(text)});
}

std::string fates(const auto& counts) {
    return fmt::format("{} sent, {} received, {} lost", counts.sent, counts.received, counts.lost);
}

void add_window(Rows& facts, const stamp::Measurement& window) {
    std::string text = fates(window);
    if (window.reordered > 0)
        text += fmt::format(", {} reordered", window.reordered);
    if (!window.values[stamp::delay][stamp::round_trip].empty())
        text +=
            fmt::format("; median {}, 99th percentile {}", format_delay(window.p50_us), format_delay(window.p99_us));
    add_fact(facts, "last window", text);
    if (window.source)
        add_fact(facts, "timestamps", name(*window.source));
    if (!window.flows.empty())
        add_fact(facts, "ECMP sweep", fmt::format("{} flows", window.flows.size()));
    for (size_t number = 0; number < window.flows.size(); ++number) {
        const stamp::Measurement::Flow& flow = window.flows[number];
        if (flow.broken)
            add_fact(facts, "broken", fmt::format("flow {}: {} lost, none answered", number, flow.lost));
        else if (flow.slow)
            add_fact(facts, "slow", fmt::format("flow {}: at least {}", number, format_delay(flow.delay.min)));
    }
}

/// `facts` are those that only a list or only a link has.
std::string session_detail(const Status& status, const SessionStatus& session, const config::Settings& settings,
                           Rows facts) {
    add_fact(facts, is_diagnosed_loss(session.cause) ? "dead" : "not measured", why_unmeasured(session));
    std::string pace = "every " + format_duration(settings.probing.interval);
    if (session.interval > settings.probing.interval)
        pace += ", stretched to " + format_duration(session.interval);
    add_fact(facts, "probes", fmt::format("{}, in windows of {}", pace, format_duration(settings.window)));
    add_fact(facts, "in all", fates(session.totals));
    if (session.measured)
        add_window(facts, *session.measured);
    for (size_t reason = 1; reason < stamp::discard_names.size(); ++reason)
        if (const uint64_t count = session.totals.discarded[reason])
            add_fact(facts, "discarded",
                     fmt::format("{} {}: {}", count, stamp::discard_names[reason].name,
                                 stamp::discard_names[reason].explanation));
    add_fact(facts, "no one-way delay", why_no_forward_delay(session, settings, status.clock));
    add_fact(facts, "no one-way loss", why_no_forward_loss(session.doubts));
    if (session.answers)
        for (const auto& [tlv, answer] : describe(*session.answers))
            add_fact(facts, "reflector", fmt::format("{}: {}", tlv, answer));
    if (session.hold.cause.empty())
        add_fact(facts, "held back by", "nothing");
    else if (session.hold.until == never)
        add_fact(facts, "held back by", session.hold.cause);
    else
        add_fact(
            facts, "held back by",
            fmt::format("{}, for another {}", session.hold.cause, format_duration(session.hold.until - status.now)));
    return format_table(facts) + metrics_table(measured(session), on_the_wire(session.advertised));
}

std::string heading(const std::string& text) {
    return format_table({{text}});
}

std::string last_advertised(const Status& status, const std::optional<std::pair<Time, damping::Reason>>& last) {
    return last ? fmt::format("{}; reason: {}", ago(status, last->first), name(last->second)) : "no metrics yet";
}

std::string path_detail(const Status& status, const Selected& selected) {
    const PathStatus& each = *selected.status;
    const config::CandidatePath& path = *each.path;
    std::string text =
        heading(fmt::format("Policy {}, color {}, endpoint {}: candidate path {}, {}", or_dash(path.policy_name),
                            path.key.color, path.key.endpoint.str(), or_dash(path.name), role(each)));
    Rows facts;
    add_fact(facts, "from",
             fmt::format("{}; preference {}, discriminator {}", each.source, path.preference, path.key.discriminator));
    if (path.key.origin != bgpls::Origin::configuration)
        add_fact(facts, "originator", fmt::format("{} in AS {}", path.key.originator.str(), path.key.originator_asn));
    add_fact(facts, "binding SID", fmt::to_string(fmt::join(segment_names(path.binding_sid), " ")));
    add_fact(facts, "advertised", last_advertised(status, each.last_decision));
    text += format_table(facts) + metrics_table({}, on_the_wire(each.advertised));

    for (const size_t place : selected.lists) {
        const config::SegmentList& list = path.lists[place];
        const SessionStatus& session = each.lists[place];
        facts.clear();
        add_fact(facts, "segments", fmt::to_string(fmt::join(segment_names(list.segments), " ")));
        add_fact(facts, "return segments", fmt::to_string(fmt::join(segment_names(list.return_segments), " ")));
        text += '\n' + heading(fmt::format("Segment list {}, weight {}: {}", full_name(path, place), list.weight,
                                           state(session)));
        text += session_detail(status, session, *list.settings, facts);
    }
    return text;
}

std::string link_detail(const Status& status, const LinkStatus& each) {
    const config::Link& link = *each.link;
    Rows facts;
    if (link.in_bgp())
        add_fact(facts, "far router", fmt::format("{} in AS {}", link.key.remote_router_id.str(), link.key.remote_asn));
    if (link.exported)
        add_fact(facts, "exported", link.in_bgp() ? "to FRR" : "to FRR, and not advertised in BGP");
    add_fact(facts, "advertised", each.route ? last_advertised(status, each.last_decision) : "not without a carrier");
    if (const auto& route = each.route)
        add_fact(facts, "advertised bandwidth",
                 fmt::format("maximum {}, residual {}, available {}, utilized {}",
                             format_bandwidth(route->max_bandwidth), format_bandwidth(route->bandwidths.residual),
                             format_bandwidth(route->bandwidths.available),
                             format_bandwidth(route->bandwidths.utilized)));
    add_fact(facts, "utilized", each.utilized ? format_bandwidth(each.utilized) + " in the last window" : "");
    return heading(fmt::format("Link {} to {}: {}", link.interface, link.far_end.str(), state(each.session))) +
           session_detail(status, each.session, *link.settings, facts);
}

std::string neighbor_detail(const Status& status, const NeighborStatus& neighbor) {
    Rows facts;
    add_fact(facts, "last change", ago(status, neighbor.since));
    add_fact(facts, "last failure", neighbor.reason);
    for (const bgpls::Withheld& each : neighbor.withheld)
        add_fact(facts, "withheld",
                 fmt::format("{}; tried again in {}", each.explanation(),
                             format_duration(std::max(each.until, status.now) - status.now)));
    add_fact(facts, "sessions", fmt::format("{} established in all", neighbor.times_established));
    if (neighbor.router_id) {
        add_fact(facts, "router ID", neighbor.router_id->str());
        add_fact(facts, "families", bgpls::family_names(neighbor.families));
        add_fact(facts, "hold time", format_duration(neighbor.hold_time));
        add_fact(facts, "helps with restarts", neighbor.helps_restart ? "yes" : "no");
        add_fact(facts, "extended messages", neighbor.extended_messages ? "yes" : "no");
        add_fact(facts, "routes",
                 fmt::format("{} advertised, {} queued", neighbor.routes_advertised, neighbor.routes_queued));
    }
    add_fact(facts, "updates",
             fmt::format("{} sent, {} received, {} errored", neighbor.updates.sent, neighbor.updates.received,
                         neighbor.updates.errored));
    return heading(fmt::format("Neighbor {}, AS {}: {}", neighbor.name, neighbor.asn, neighbor.state)) +
           format_table(facts);
}

} // namespace

std::optional<std::string> policies_text(const Status& status, std::string_view name) {
    const std::vector<Selected> selection = select_paths(status, name);
    if (name.empty())
        return overview(selection);
    if (selection.empty())
        return std::nullopt;
    std::string text;
    for (const Selected& selected : selection)
        text += (text.empty() ? "" : "\n") + path_detail(status, selected);
    return text;
}

std::optional<std::string> links_text(const Status& status, std::string_view name) {
    Rows rows{{"INTERFACE", "FAR END", "UTILIZED"}};
    add_summary_heads(rows[0]);
    std::string details;
    for (const LinkStatus* each : select_links(status, name)) {
        if (name.empty())
            add_summary(rows.emplace_back(
                            Row{each->link->interface, each->link->far_end.str(), format_bandwidth(each->utilized)}),
                        each->session);
        else
            details += (details.empty() ? "" : "\n") + link_detail(status, *each);
    }
    return name.empty() ? format_table(rows) : details.empty() ? std::nullopt : std::optional(details);
}

std::optional<std::string> sessions_text(const Status& status, std::string_view name) {
    Rows rows{{"NAME"}};
    add_summary_heads(rows[0]);
    for (const Session& session : select_sessions(status, name))
        add_summary(rows.emplace_back(Row{session.name}), *session.status);
    return rows.size() > 1 || name.empty() ? std::optional(format_table(rows)) : std::nullopt;
}

std::optional<std::string> neighbors_text(const Status& status, std::string_view name) {
    const auto selection = select_neighbors(status, name);
    if (!name.empty())
        return selection.empty() ? std::nullopt : std::optional(neighbor_detail(status, *selection[0]));
    Rows rows{{"NEIGHBOR", "AS", "STATE", "FOR", "ROUTES", "QUEUED", "UPDATES", "REMARK"}};
    for (const NeighborStatus* neighbor : selection)
        rows.push_back({neighbor->name, std::to_string(neighbor->asn), neighbor->state,
                        format_duration(status.now - neighbor->since), std::to_string(neighbor->routes_advertised),
                        std::to_string(neighbor->routes_queued), std::to_string(neighbor->updates.sent),
                        remark(*neighbor)});
    return format_table(rows);
}

std::optional<std::string> counters_text(const Status& status, std::string_view name) {
    const auto number = [](double value) { return fmt::format("{:.{}f}", value, value == std::floor(value) ? 0 : 3); };
    Rows rows{{"COUNTER", "VALUE", "MEANING"}};
    for (const Counter& counter : counters_of(status, name)) {
        double sum = counter.value;
        for (const Counter::Part& part : counter.parts)
            sum += part.value;
        rows.push_back({std::string(counter.name), number(sum), std::string(counter.help)});
        for (const Counter::Part& part : counter.parts)
            if (part.value > 0)
                rows.push_back({fmt::format("  {}", part.name), number(part.value), std::string(part.explanation)});
    }
    return rows.size() > 1 ? std::optional(format_table(rows)) : std::nullopt;
}

} // namespace srpmd::status
