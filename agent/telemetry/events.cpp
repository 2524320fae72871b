#include "agent/telemetry/events.hpp"

#include "agent/damping/rollup.hpp"
#include "agent/telemetry/json_writer.hpp"

#include <cmath>

namespace srpmd::telemetry {
namespace {

using bgpls::Metrics;
using stamp::OneWay;

constexpr int schema = 1;

JsonWriter begin(WallTime time, std::string_view event) {
    JsonWriter out;
    out.open('{').field("time", time).field("event", event);
    return out;
}

std::string finish(JsonWriter& out) {
    return out.close('}').line();
}

void write_name(JsonWriter& out, std::string_view key, std::string_view name) {
    if (!name.empty())
        out.field(key, name);
}

/// To the nanosecond, which is all that a timestamp has.
void write_delay(JsonWriter& out, std::string_view key, std::optional<double> us) {
    if (us)
        out.field(key, std::round(*us * 1e3) / 1e3);
}

void write_list(JsonWriter& out, const Subject& subject) {
    write_name(out, "segment_list", subject.segment_list);
    out.field("segment_list_id", subject.list_id);
}

void write_subject(JsonWriter& out, const Subject& subject) {
    if (!subject.interface.empty()) {
        out.field("scope", "link").field("interface", subject.interface);
        if (!subject.key.endpoint.is_unspecified())
            out.field("remote_address", subject.key.endpoint.str());
        return;
    }
    const bgpls::PathKey& key = subject.key;
    out.field("scope", subject.list_id != 0 ? "segment-list" : "candidate-path");
    write_name(out, "policy", subject.policy);
    out.field("color", key.color).field("endpoint", key.endpoint.str());
    write_name(out, "candidate_path", subject.candidate_path);
    out.field("discriminator", key.discriminator);
    if (key.origin != bgpls::Origin::configuration)
        out.field("origin", key.origin == bgpls::Origin::bgp ? "bgp" : "pcep");
    if (key.origin != bgpls::Origin::configuration || key.originator_asn != 0 || key.originator != Address())
        out.field("originator_asn", key.originator_asn).field("originator", key.originator.str());
    if (subject.list_id != 0)
        write_list(out, subject);
}

/// Where the values of `forward` come from. Without a delay, they need no synchronized clocks.
std::string_view method(const Metrics& forward, OneWay one_way) {
    if (one_way == OneWay::half)
        return "half";
    return forward.delay_us ? "synchronized" : "unsynchronized";
}

/// `more` adds what only this direction has.
void write_direction(JsonWriter& out, std::string_view key, const Metrics& values, const Metrics& flags,
                     const auto& more) {
    if (!values.delay_us && !values.min_us && !values.variation_us && !values.loss_percent)
        return;
    out.key(key).open('{');
    write_delay(out, "avg_us", values.delay_us);
    write_delay(out, "min_us", values.min_us);
    write_delay(out, "max_us", values.max_us);
    write_delay(out, "variation_us", values.variation_us);
    out.field("loss_percent", values.loss_percent);
    more();
    out.key("anomalous").open('[');
    for (const auto& [name, set] : {std::pair{"delay", flags.delay_anomalous},
                                    {"variation", flags.variation_anomalous},
                                    {"loss", flags.loss_anomalous}})
        if (set)
            out.value(name);
    out.close(']').close('}');
}

void write_advertised(JsonWriter& out, const bgpls::Performance& advertised, OneWay one_way) {
    const Metrics round_trip = only(advertised.advertised_metrics / bgpls::rt_delay, advertised.round_trip);
    const Metrics forward = only(advertised.advertised_metrics, advertised.forward);
    write_direction(out, "round_trip", round_trip, round_trip, [] {});
    write_direction(out, "forward", forward, forward,
                    [&] { out.field("method", method(advertised.forward, one_way)); });
}

void write_flows(JsonWriter& out, const std::vector<stamp::Measurement::Flow>& flows) {
    out.key("flows").open('[');
    for (size_t number = 0; number < flows.size(); ++number) {
        const stamp::Measurement::Flow& flow = flows[number];
        out.open('{').field("flow", number).field("received", flow.answered).field("lost", flow.lost);
        if (!flow.delay.empty()) {
            write_delay(out, "avg_us", flow.delay.mean());
            write_delay(out, "min_us", flow.delay.min);
            write_delay(out, "max_us", flow.delay.max);
        }
        out.field("slow", flow.slow).field("broken", flow.broken).close('}');
    }
    out.close(']');
}

} // namespace

void write_measurement(JsonWriter& out, const stamp::Measurement& measurement, OneWay one_way,
                       const bgpls::Performance& advertised, bool percentiles) {
    if (measurement.source)
        out.field("timestamps", name(*measurement.source));
    out.field("sent", measurement.sent).field("received", measurement.received).field("lost", measurement.lost);
    out.field("reordered", measurement.reordered).key("discarded").open('{');
    for (size_t reason = 0; reason < measurement.discarded.size(); ++reason)
        if (measurement.discarded[reason] != 0)
            out.field(stamp::discard_names[reason].name, measurement.discarded[reason]);
    out.close('}');

    const bgpls::Performance values = damping::performance_of(measurement.values);
    write_direction(out, "round_trip", values.round_trip, advertised.round_trip, [&] {
        if (values.round_trip.delay_us && percentiles) {
            write_delay(out, "p50_us", measurement.p50_us);
            write_delay(out, "p99_us", measurement.p99_us);
        }
    });
    write_direction(out, "forward", values.forward, advertised.forward,
                    [&] { out.field("method", method(values.forward, one_way)); });
    if (!measurement.flows.empty())
        write_flows(out, measurement.flows);
}

void write_segment(JsonWriter& out, std::string_view key, const Segments& segment) {
    if (!segment.sids.empty())
        out.field(key, segment.sids.front().str());
    else if (!segment.labels.empty())
        out.field(key, segment.labels.front());
}

void write_cause(JsonWriter& out, stamp::Cause cause, const Segments& failed_segment) {
    write_name(out, "cause", name(cause));
    write_segment(out, "failed_segment", failed_segment);
}

void write_bandwidths(JsonWriter& out, const bgpls::Bandwidths& bandwidths) {
    for (const auto& [key, bandwidth] : {std::pair{"residual_bps", bandwidths.residual},
                                         {"available_bps", bandwidths.available},
                                         {"utilized_bps", bandwidths.utilized}})
        if (bandwidth)
            out.field(key, std::llround(*bandwidth));
}

std::string start(WallTime time, stamp::Source timestamps) {
    JsonWriter out = begin(time, "start");
    return finish(out.field("version", SRPMD_VERSION).field("schema", schema).field("timestamps", name(timestamps)));
}

std::string measurement(WallTime time, const Subject& subject, const stamp::Measurement& measurement,
                        const config::Settings& settings, const bgpls::Performance& advertised) {
    JsonWriter out = begin(time, "measurement");
    write_subject(out, subject);
    write_measurement(out, measurement, settings.one_way, advertised,
                      subject.list_id != 0 || !subject.interface.empty());
    return finish(out);
}

std::string advertisement(WallTime time, const Subject& subject, damping::Reason reason,
                          const bgpls::Performance& performance, OneWay one_way,
                          const std::vector<AdvertisedList>& lists) {
    JsonWriter out = begin(time, "advertisement");
    write_subject(out, subject);
    out.field("reason", name(reason));
    write_advertised(out, performance, one_way);
    if (subject.interface.empty()) {
        out.key("segment_lists").open('[');
        for (const AdvertisedList& list : lists) {
            write_list(out.open('{'), list.subject);
            write_advertised(out.field("weight", list.subject.weight), list.performance, list.one_way);
            out.close('}');
        }
        out.close(']');
    }
    return finish(out);
}

std::string advertisement(WallTime time, const Subject& subject, damping::Reason reason, const bgpls::LinkState& link,
                          OneWay one_way) {
    JsonWriter out = begin(time, "advertisement");
    write_subject(out, subject);
    write_advertised(out.field("reason", name(reason)), {.forward = link.forward}, one_way);
    write_bandwidths(out, link.bandwidths);
    return finish(out);
}

std::string utilization(WallTime time, const Subject& subject, double bits_a_second) {
    JsonWriter out = begin(time, "utilization");
    write_subject(out, subject);
    write_bandwidths(out, {.utilized = bits_a_second});
    return finish(out);
}

std::string withdrawal(WallTime time, const Subject& subject, std::string_view reason) {
    JsonWriter out = begin(time, "withdrawal");
    write_subject(out, subject);
    return finish(out.field("reason", reason));
}

std::string liveness(WallTime time, const Subject& subject, bool up, std::string_view reason, stamp::Cause cause,
                     const Segments& failed_segment) {
    JsonWriter out = begin(time, "liveness");
    write_subject(out, subject);
    write_cause(out.field("state", up ? "up" : "down").field("reason", reason), cause, failed_segment);
    return finish(out);
}

std::string neighbor(WallTime time, const bgpls::Neighbor& peer, std::string_view state, std::string_view reason,
                     const std::vector<bgpls::Withheld>& withheld) {
    JsonWriter out = begin(time, "neighbor");
    write_name(out.field("address", peer.address.str()), "interface", peer.interface);
    write_name(out, "vrf", peer.vrf);
    write_name(out.field("state", state), "reason", reason);
    write_withheld(out, withheld);
    return finish(out);
}

void write_withheld(JsonWriter& out, const std::vector<bgpls::Withheld>& withheld) {
    if (withheld.empty())
        return;
    out.key("withheld").open('[');
    for (const bgpls::Withheld& each : withheld)
        out.open('{').field("nlri", name(each.kind)).field("reason", each.explanation()).close('}');
    out.close(']');
}

std::string config(WallTime time, std::string_view error) {
    JsonWriter out = begin(time, "config");
    write_name(out.field("result", error.empty() ? "applied" : "rejected"), "error", error);
    return finish(out);
}

std::string probe(const stamp::Clock& clock, const Subject& subject, size_t lists, const stamp::Outcome& outcome,
                  Time completed) {
    if (outcome.result == stamp::ProbeResult::unmatched_packet)
        return "";
    JsonWriter out = begin(clock.wall(outcome.sent), "probe");
    write_subject(out, subject);
    out.field("weight", subject.weight).field("lists", lists).field("seq", outcome.sequence);
    // Only a lost probe has a null: one that gave no delay for another cause has no such field.
    if (outcome.round_trip)
        out.field("rtt_us", microseconds(*outcome.round_trip));
    else if (outcome.result == stamp::ProbeResult::lost)
        out.field("rtt_us", nullptr);
    else if (outcome.result == stamp::ProbeResult::answered)
        out.field("answered", true);
    out.field("settled_us", microseconds(completed - outcome.sent));
    if (outcome.reason != stamp::Discard::none)
        out.field("discarded", describe(outcome.reason).name);
    write_name(out, "cause", name(outcome.cause));
    if (outcome.forward)
        out.field("forward_ns", outcome.forward->count());
    if (outcome.synchronized)
        out.field("synchronized", true);
    if (outcome.forward_sent != 0)
        out.field("forward_sent", outcome.forward_sent).field("forward_lost", outcome.forward_lost);
    return finish(out);
}

} // namespace srpmd::telemetry
