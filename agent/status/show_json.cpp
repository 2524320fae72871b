// The topics of show.hpp as JSON, with the telemetry's names wherever it has one.
#include "agent/status/counters.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/show.hpp"
#include "agent/telemetry/events.hpp"
#include "agent/telemetry/json_writer.hpp"
#include "bgpls/message.hpp"
#include "bgpls/neighbor.hpp"

namespace srpmd::status {
namespace {

using telemetry::JsonWriter;

/// Writes nothing for an empty one.
void write_text(JsonWriter& out, std::string_view key, std::string_view text) {
    if (!text.empty())
        out.field(key, text);
}

void write_segments(JsonWriter& out, std::string_view key, const Segments& segments) {
    if (segments.empty())
        return;
    out.key(key).open('[');
    for (const Address& sid : segments.sids)
        out.value(sid.str());
    for (const Label label : segments.labels)
        out.value(label);
    out.close(']');
}

/// Leaves the object open.
void write_metrics(JsonWriter& out, std::string_view key, const bgpls::Metrics& values) {
    out.key(key).open('{').field("avg_us", values.delay_us).field("min_us", values.min_us);
    out.field("max_us", values.max_us).field("variation_us", values.variation_us);
    out.field("loss_percent", values.loss_percent);
}

void write_advertised(JsonWriter& out, const bgpls::Performance& advertised) {
    const bgpls::Performance sent = on_the_wire(advertised);
    out.key("advertised").open('{');
    for (const auto& [key, values] : {std::pair{"round_trip", sent.round_trip}, {"forward", sent.forward}}) {
        if (values == bgpls::Metrics{})
            continue;
        write_metrics(out, key, values);
        out.key("anomalous").open('[');
        for (const std::string_view metric : anomalies(values))
            out.value(metric);
        out.close(']').close('}');
    }
    out.close('}');
}

void write_results(JsonWriter& out, const auto& counts) {
    out.field("sent", counts.sent).field("received", counts.received).field("lost", counts.lost);
    out.key("discarded").open('{');
    for (size_t reason = 1; reason < counts.discarded.size(); ++reason)
        if (counts.discarded[reason] > 0)
            out.field(stamp::discard_names[reason].name, counts.discarded[reason]);
    out.close('}');
}

void write_flows(JsonWriter& out, const std::vector<stamp::Measurement::Flow>& flows) {
    out.key("flows").open('[');
    for (size_t number = 0; number < flows.size(); ++number) {
        const stamp::Measurement::Flow& flow = flows[number];
        out.open('{').field("flow", number).field("received", flow.answered).field("lost", flow.lost);
        if (!flow.delay.empty())
            out.field("avg_us", flow.delay.mean()).field("min_us", flow.delay.min).field("max_us", flow.delay.max);
        out.field("slow", flow.slow).field("broken", flow.broken).close('}');
    }
    out.close(']');
}

void write_window(JsonWriter& out, const SessionStatus& session) {
    const stamp::Measurement& window = *session.measured;
    const bgpls::Performance values = measured(session);
    out.key("measured").open('{');
    if (window.source)
        out.field("timestamps", name(*window.source));
    write_results(out, window);
    out.field("reordered", window.reordered);
    if (values.round_trip != bgpls::Metrics{}) {
        write_metrics(out, "round_trip", values.round_trip);
        if (values.round_trip.delay_us)
            out.field("p50_us", window.p50_us).field("p99_us", window.p99_us);
        out.close('}');
    }
    if (values.forward != bgpls::Metrics{}) {
        write_metrics(out, "forward", values.forward);
        out.close('}');
    }
    if (!window.flows.empty())
        write_flows(out, window.flows);
    out.close('}');
}

/// The fields that lists and links share.
void write_session(JsonWriter& out, const Status& status, const SessionStatus& session,
                   const config::Settings& settings) {
    out.field("state", state(session)).field("probe_interval_us", microseconds(session.interval));
    telemetry::write_cause(out, session.cause, failed_segment(session));
    write_text(out, "not_measured", why_unmeasured(session));
    write_text(out, "no_forward_delay", why_no_forward_delay(session, settings, status.clock));
    write_text(out, "no_forward_loss", why_no_forward_loss(session.doubts));
    write_results(out.key("totals").open('{'), session.totals);
    out.close('}');
    if (session.measured)
        write_window(out, session);
    write_advertised(out, session.advertised);
    if (!session.hold.cause.empty()) {
        out.key("hold").open('{').field("cause", session.hold.cause);
        if (session.hold.until != never)
            out.field("until", status.clock.wall(session.hold.until));
        out.close('}');
    }
    if (session.answers) {
        out.key("reflector").open('{');
        for (const auto& [tlv, answer] : describe(*session.answers))
            out.field(tlv, answer);
        out.close('}');
    }
}

void write_last_decision(JsonWriter& out, const Status& status,
                         const std::optional<std::pair<Time, damping::Reason>>& last) {
    if (!last)
        return;
    out.key("last_advertisement").open('{');
    out.field("time", status.clock.wall(last->first)).field("reason", name(last->second)).close('}');
}

void write_path(JsonWriter& out, const Status& status, const Selected& selected) {
    const PathStatus& each = *selected.status;
    const config::CandidatePath& path = *each.path;
    out.open('{');
    write_text(out, "policy", path.policy_name);
    out.field("color", path.key.color).field("endpoint", path.key.endpoint.str());
    write_text(out, "candidate_path", path.name);
    out.field("origin", origin_name(path.key.origin)).field("originator_asn", path.key.originator_asn);
    out.field("originator", path.key.originator.str()).field("discriminator", path.key.discriminator);
    out.field("preference", path.preference).field("source", each.source);
    out.field("valid", each.valid).field("active", each.active);
    write_segments(out, "binding_sid", path.binding_sid);
    write_advertised(out, each.advertised);
    write_last_decision(out, status, each.last_decision);
    out.key("segment_lists").open('[');
    for (const size_t place : selected.lists) {
        const config::SegmentList& list = path.lists[place];
        write_text(out.open('{'), "segment_list", list.name);
        out.field("segment_list_id", place + 1).field("weight", list.weight);
        write_segments(out, "segments", list.segments);
        write_segments(out, "return_segments", list.return_segments);
        write_session(out, status, each.lists[place], *list.settings);
        out.close('}');
    }
    out.close(']').close('}');
}

void write_link(JsonWriter& out, const Status& status, const LinkStatus* each) {
    const config::Link& link = *each->link;
    out.open('{').field("interface", link.interface).field("remote_address", link.far_end.str());
    if (link.in_bgp())
        out.field("remote_asn", link.key.remote_asn).field("remote_router_id", link.key.remote_router_id.str());
    if (link.exported)
        out.field("export", "frr");
    out.field("carrier", each->route.has_value());
    telemetry::write_bandwidths(out, {.utilized = each->utilized});
    if (each->route) {
        out.key("advertised_bandwidth").open('{').field("max_bps", each->route->max_bandwidth);
        telemetry::write_bandwidths(out, each->route->bandwidths);
        out.close('}');
    }
    write_last_decision(out, status, each->last_decision);
    write_session(out, status, each->session, *link.settings);
    out.close('}');
}

void write_neighbor(JsonWriter& out, const Status& status, const NeighborStatus* neighbor) {
    out.open('{').field("address", neighbor->address.str()).field("asn", neighbor->asn).field("state", neighbor->state);
    write_text(out, "interface", neighbor->interface);
    write_text(out, "vrf", neighbor->vrf);
    write_text(out, "reason", neighbor->reason);
    telemetry::write_withheld(out, neighbor->withheld);
    out.field("restarting", neighbor->awaits_values);
    out.field("since", status.clock.wall(neighbor->since)).field("times_established", neighbor->times_established);
    out.field("updates_sent", neighbor->updates.sent).field("updates_received", neighbor->updates.received);
    out.field("updates_errored", neighbor->updates.errored);
    out.field("routes_advertised", neighbor->routes_advertised).field("routes_queued", neighbor->routes_queued);
    if (neighbor->router_id) {
        out.field("router_id", neighbor->router_id->str()).field("hold_time_s", seconds(neighbor->hold_time));
        out.field("helps_restart", neighbor->helps_restart);
        out.field("extended_messages", neighbor->extended_messages).key("families").open('[');
        for (const bgpls::Family family : {bgpls::bgp_ls, bgpls::bgp_ls_spf, bgpls::sr_policy})
            if (neighbor->families & family)
                out.value(bgpls::family_names(family));
        out.close(']');
    }
    out.close('}');
}

void write_summary(JsonWriter& out, const Status&, const Session& session) {
    const bgpls::Metrics last = measured(*session.status).round_trip;
    out.open('{').field("name", session.name).field("state", state(*session.status));
    telemetry::write_cause(out, session.status->cause, failed_segment(*session.status));
    out.field("window_s", seconds(session.settings->window));
    out.field("avg_us", last.delay_us)
        .field("variation_us", last.variation_us)
        .field("loss_percent", last.loss_percent);
    write_text(out, "trouble", session.status->down_reason);
    write_text(out, "remark", remark(*session.status));
    out.close('}');
}

/// An object with the time, and the selection as an array under `key`.
std::optional<std::string> document(const Status& status, std::string_view name, std::string_view key,
                                    const auto& selection, auto write) {
    if (selection.empty() && !name.empty())
        return std::nullopt;
    JsonWriter out;
    out.open('{').field("time", status.clock.wall(status.now)).key(key).open('[');
    for (const auto& item : selection)
        write(out, status, item);
    return out.close(']').close('}').line();
}

} // namespace

std::optional<std::string> policies_json(const Status& status, std::string_view name) {
    return document(status, name, "candidate_paths", select_paths(status, name), write_path);
}

std::optional<std::string> links_json(const Status& status, std::string_view name) {
    return document(status, name, "links", select_links(status, name), write_link);
}

std::optional<std::string> sessions_json(const Status& status, std::string_view name) {
    return document(status, name, "sessions", select_sessions(status, name), write_summary);
}

std::optional<std::string> neighbors_json(const Status& status, std::string_view name) {
    return document(status, name, "neighbors", select_neighbors(status, name), write_neighbor);
}

std::optional<std::string> counters_json(const Status& status, std::string_view name) {
    const std::vector<Counter> counters = counters_of(status, name);
    if (counters.empty())
        return std::nullopt;
    JsonWriter out;
    out.open('{').field("time", status.clock.wall(status.now));
    for (const Counter& counter : counters) {
        if (counter.label.empty()) {
            out.field(counter.name, counter.value);
            continue;
        }
        out.key(counter.name).open('{');
        for (const Counter::Part& part : counter.parts)
            out.field(part.name, part.value);
        out.close('}');
    }
    return out.close('}').line();
}

} // namespace srpmd::status
