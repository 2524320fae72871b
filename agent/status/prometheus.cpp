#include "agent/status/prometheus.hpp"

#include "agent/status/counters.hpp"
#include "agent/status/exposition.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/table.hpp"

#include <fmt/core.h>

namespace srpmd::status {
namespace {

using bgpls::Metrics;
using bgpls::Performance;

/// A candidate path, a segment list or a link.
struct Subject {
    std::string labels;
    Performance advertised;
    const SessionStatus* session = nullptr; ///< none for a path
    Performance measured;
};

Subject subject_of(std::string labels, const SessionStatus& session) {
    return {std::move(labels), on_the_wire(session.advertised), &session, measured(session)};
}

/// Names may be missing or repeat, so the labels include what identifies a path (RFC 9256 section 2.6).
std::string path_labels(const config::CandidatePath& path) {
    const bgpls::PathKey& key = path.key;
    return fmt::format(R"({},color="{}",endpoint="{}",{},path_id="{}/{}/{}/{}")", label("policy", path.policy_name),
                       key.color, key.endpoint.str(), label("candidate_path", path.name), static_cast<int>(key.origin),
                       key.originator_asn, key.originator.str(), key.discriminator);
}

constexpr std::pair<Metrics Performance::*, std::string_view> directions[] = {
    {&Performance::round_trip, R"(direction="round_trip")"},
    {&Performance::forward, R"(direction="forward")"},
};

struct Quantity {
    OptionalDouble Metrics::* field;
    double per_base_unit;
    std::string_view name;
    std::string_view help;
};

constexpr Quantity delay{&Metrics::delay_us, 1e6, "delay_seconds", "Average delay"};
constexpr Quantity min_delay{&Metrics::min_us, 1e6, "min_delay_seconds", "Lowest delay"};
constexpr Quantity max_delay{&Metrics::max_us, 1e6, "max_delay_seconds", "Highest delay"};
constexpr Quantity variation{&Metrics::variation_us, 1e6, "variation_seconds", "Delay variation"};
constexpr Quantity loss{&Metrics::loss_percent, 100, "loss_ratio", "Loss"};

void write_quantity(Exposition& out, std::string_view prefix, std::string_view when, const Quantity& quantity,
                    const std::vector<Subject>& subjects, Performance Subject::* which) {
    out.family(Counter::gauge, fmt::format("{}_{}", prefix, quantity.name), fmt::format("{} {}", quantity.help, when));
    for (const Subject& subject : subjects)
        for (const auto& [direction, name] : directions)
            if (const auto value = subject.*which.*direction.*quantity.field)
                out.sample(subject.labels, *value / quantity.per_base_unit, name);
}

void write_advertised(Exposition& out, const std::string& scope, const std::vector<Subject>& subjects) {
    for (const Quantity& quantity : {delay, variation, loss})
        write_quantity(out, scope + "_advertised", "as advertised", quantity, subjects, &Subject::advertised);
    out.family(Counter::gauge, scope + "_anomalous", "1 if any advertised metric carries the A bit");
    for (const Subject& subject : subjects)
        out.sample(subject.labels,
                   !anomalies(subject.advertised.round_trip).empty() || !anomalies(subject.advertised.forward).empty());
}

/// `scope` starts the names: "segment_list" or "link".
void write_sessions(Exposition& out, const std::string& scope, const std::vector<Subject>& subjects) {
    using Value = std::optional<double>;
    const auto family = [&](Counter::Kind kind, const char* name, const char* help,
                            Value (*value)(const SessionStatus&)) {
        out.family(kind, scope + name, help);
        for (const Subject& subject : subjects)
            out.sample(subject.labels, value(*subject.session));
    };
    family(Counter::gauge, "_up", "1 if probes are answered and 0 if not; absent until that is known",
           [](const SessionStatus& session) {
               return session.liveness == damping::Liveness::unknown ? Value()
                                                                     : session.liveness == damping::Liveness::up;
           });
    out.family(Counter::gauge, scope + "_down_cause", "1 while it is down, with the cause and the segment that failed");
    for (const Subject& subject : subjects) {
        if (subject.session->liveness != damping::Liveness::down)
            continue;
        const stamp::Cause cause = subject.session->cause;
        const std::vector<std::string> failed = segment_names(failed_segment(*subject.session));
        out.sample(subject.labels, 1,
                   label("cause", name(cause == stamp::Cause::none ? stamp::Cause::undiagnosed : cause)) + ',' +
                       label("failed_segment", failed.empty() ? "" : failed.front()));
    }
    family(Counter::total, "_probes_sent", "Probes whose result is known",
           [](const SessionStatus& session) -> Value { return session.totals.sent; });
    family(Counter::total, "_probes_received", "Probes that were answered",
           [](const SessionStatus& session) -> Value { return session.totals.received; });
    family(Counter::total, "_probes_lost", "Probes that the network lost",
           [](const SessionStatus& session) -> Value { return session.totals.lost; });

    out.family(Counter::total, scope + "_probes_discarded", "Probes and replies that gave no delay; absent while 0");
    for (const Subject& subject : subjects)
        for (size_t reason = 1; reason < stamp::discard_names.size(); ++reason)
            if (const uint64_t count = subject.session->totals.discarded[reason])
                out.sample(subject.labels, count, label("reason", stamp::discard_names[reason].name));

    for (const Quantity& quantity : {delay, min_delay, max_delay, variation, loss})
        write_quantity(out, scope, "in the last window", quantity, subjects, &Subject::measured);
    family(Counter::gauge, "_p99_delay_seconds", "99th percentile of the round trip in the last window",
           [](const SessionStatus& session) {
               return measured(session).round_trip.delay_us ? session.measured->p99_us / 1e6 : Value();
           });

    out.family(Counter::gauge, scope + "_ecmp_flows",
               "Flows of the ECMP sweep that were slow or broken in the last window");
    for (const Subject& subject : subjects) {
        if (const auto& window = subject.session->measured; window && !window->flows.empty()) {
            using Flow = stamp::Measurement::Flow;
            out.sample(subject.labels, std::ranges::count_if(window->flows, &Flow::slow), R"(state="slow")");
            out.sample(subject.labels, std::ranges::count_if(window->flows, &Flow::broken), R"(state="broken")");
        }
    }
    write_advertised(out, scope, subjects);
}

void write_policies(Exposition& out, const Status& status) {
    std::vector<Subject> paths;
    std::vector<Subject> lists;
    for (const PathStatus& each : status.paths) {
        paths.push_back({path_labels(*each.path), on_the_wire(each.advertised)});
        for (size_t list = 0; list < each.lists.size(); ++list)
            lists.push_back(subject_of(fmt::format(R"({},{},segment_list_id="{}")", paths.back().labels,
                                                   label("segment_list", each.path->lists[list].name), list + 1),
                                       each.lists[list]));
    }
    if (!lists.empty())
        out.expect(9 * paths.size() + 24 * lists.size(), lists.back().labels.size());
    out.family(Counter::gauge, "candidate_path_valid", "1 if the path has a usable segment list");
    for (size_t i = 0; i < paths.size(); ++i)
        out.sample(paths[i].labels, status.paths[i].valid);
    out.family(Counter::gauge, "candidate_path_active", "1 if the path is its policy's active one");
    for (size_t i = 0; i < paths.size(); ++i)
        out.sample(paths[i].labels, status.paths[i].active);
    write_advertised(out, "candidate_path", paths);
    write_sessions(out, "segment_list", lists);
}

void write_links(Exposition& out, const Status& status) {
    std::vector<Subject> links;
    links.reserve(status.links.size());
    for (const LinkStatus& each : status.links)
        links.push_back(subject_of(label("interface", each.link->interface) + ',' +
                                       label("remote_address", each.link->far_end.str()),
                                   each.session));
    using Value = std::optional<double>;
    const auto family = [&](const char* name, const char* help, Value (*value)(const LinkStatus&), double per_unit) {
        out.family(Counter::gauge, name, help);
        for (size_t i = 0; i < links.size(); ++i)
            if (const Value sample = value(status.links[i]))
                out.sample(links[i].labels, *sample / per_unit);
    };
    using Link = const LinkStatus&;
    family(
        "link_carrier", "1 if the interface has a carrier", [](Link each) -> Value { return each.route ? 1 : 0; }, 1);
    family(
        "link_utilized_bytes_per_second", "What the interface sent in the last window",
        [](Link each) { return each.utilized; }, 8);
    family(
        "link_advertised_available_bytes_per_second", "Available bandwidth as advertised",
        [](Link each) { return each.route ? each.route->bandwidths.available : Value(); }, 8);
    write_sessions(out, "link", links);
}

void write_neighbors(Exposition& out, const Status& status) {
    const auto family = [&](Counter::Kind kind, const char* name, const char* help,
                            uint64_t (*value)(const NeighborStatus&)) {
        out.family(kind, name, help);
        for (const NeighborStatus& neighbor : status.bgp.neighbors)
            out.sample(label("neighbor", neighbor.name), value(neighbor));
    };
    using Neighbor = const NeighborStatus&;
    family(Counter::gauge, "neighbor_up", "1 if the BGP session is established",
           [](Neighbor each) -> uint64_t { return each.state == "established"; });
    family(Counter::total, "neighbor_sessions", "Times that the session was established",
           [](Neighbor each) { return each.times_established; });
    family(Counter::gauge, "neighbor_routes_advertised", "Routes that the neighbor holds",
           [](Neighbor each) -> uint64_t { return each.routes_advertised; });
    family(Counter::gauge, "neighbor_routes_queued", "Routes whose newest value is not sent yet",
           [](Neighbor each) -> uint64_t { return each.routes_queued; });
    family(Counter::total, "neighbor_updates_sent", "UPDATEs sent", [](Neighbor each) { return each.updates.sent; });
    family(Counter::total, "neighbor_updates_received", "UPDATEs received",
           [](Neighbor each) { return each.updates.received; });
    family(Counter::total, "neighbor_updates_errored", "UPDATEs received with an error",
           [](Neighbor each) { return each.updates.errored; });
    out.family(Counter::gauge, "neighbor_withheld",
               "1 while the neighbor gets no routes of a kind, because it rejects them");
    for (const NeighborStatus& neighbor : status.bgp.neighbors)
        for (const auto& [kind, word] : bgpls::nlri_kinds)
            out.sample(label("neighbor", neighbor.name),
                       std::ranges::count(neighbor.withheld, kind, &bgpls::Withheld::kind), label("nlri", word));
}

} // namespace

std::string prometheus_metrics(const Status& status) {
    Exposition out;
    out.family(Counter::gauge, "build_info", "The version of srpmd");
    out.sample(label("version", SRPMD_VERSION), 1);
    for (const Counter& counter : counters_of(status)) {
        out.family(counter.kind, counter.name, counter.help);
        if (counter.label.empty())
            out.sample("", counter.value);
        for (const Counter::Part& part : counter.parts)
            out.sample(label(counter.label, part.name), part.value);
    }
    write_neighbors(out, status);
    write_links(out, status);
    write_policies(out, status);
    return out.take();
}

} // namespace srpmd::status
