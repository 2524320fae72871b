#include "agent/status/reading.hpp"

#include "agent/damping/rollup.hpp"
#include "agent/status/table.hpp"

#include <algorithm>
#include <fmt/format.h>

namespace srpmd::status {
namespace {

std::string path_name(const config::CandidatePath& path) {
    return fmt::format("{}/{}",
                       path.policy_name.empty() ? fmt::format("{},{}", path.key.color, path.key.endpoint.str())
                                                : path.policy_name,
                       path.name.empty() ? fmt::format("#{}", path.key.discriminator) : path.name);
}

bool names_path(std::string_view name, const std::optional<Address>& address, const config::CandidatePath& path) {
    return name.empty() || name == path.name || name == std::to_string(path.key.color) ||
           address == path.key.endpoint || (path_name(path) + '/').starts_with(std::string(name) + '/');
}

std::string code_name(std::initializer_list<std::string_view> from_one, unsigned code) {
    return code >= 1 && code <= from_one.size() ? std::string(from_one.begin()[code - 1])
                                                : fmt::format("code {}", code);
}

} // namespace

std::vector<Selected> select_paths(const Status& status, std::string_view name) {
    const auto address = Address::parse(name);
    std::vector<Selected> selection;
    for (const PathStatus& each : status.paths) {
        const config::CandidatePath& path = *each.path;
        const bool whole = names_path(name, address, path);
        Selected selected{&each};
        for (size_t list = 0; list < each.lists.size(); ++list)
            if (whole || name == path.lists[list].name || name == full_name(path, list))
                selected.lists.push_back(list);
        if (whole || !selected.lists.empty())
            selection.push_back(std::move(selected));
    }
    return selection;
}

std::vector<const LinkStatus*> select_links(const Status& status, std::string_view name) {
    const auto address = Address::parse(name);
    std::vector<const LinkStatus*> selection;
    for (const LinkStatus& each : status.links)
        if (const config::Link& link = *each.link;
            name.empty() || name == link.interface || address == link.far_end || address == link.key.remote_router_id)
            selection.push_back(&each);
    return selection;
}

std::vector<Session> select_sessions(const Status& status, std::string_view name) {
    std::vector<Session> sessions;
    for (const auto& [each, lists] : select_paths(status, name))
        for (const size_t list : lists)
            sessions.push_back(
                {full_name(*each->path, list), &each->lists[list], each->path->lists[list].settings.get()});
    for (const LinkStatus* each : select_links(status, name))
        sessions.push_back({full_name(*each->link), &each->session, each->link->settings.get()});
    return sessions;
}

std::vector<const NeighborStatus*> select_neighbors(const Status& status, std::string_view name) {
    std::vector<const NeighborStatus*> selection;
    for (const NeighborStatus& neighbor : status.bgp.neighbors)
        if (name.empty() || name == neighbor.name || Address::parse(name) == neighbor.address)
            selection.push_back(&neighbor);
    return selection;
}

std::string list_name(const config::CandidatePath& path, size_t list) {
    return path.lists[list].name.empty() ? fmt::format("#{}", list + 1) : path.lists[list].name;
}

std::string full_name(const config::Link& link) {
    return fmt::format("{}/{}", link.interface, link.far_end.str());
}

std::string full_name(const config::CandidatePath& path, size_t list) {
    return path_name(path) + '/' + list_name(path, list);
}

std::string_view origin_name(bgpls::Origin origin) {
    return origin == bgpls::Origin::configuration ? "configuration" : origin == bgpls::Origin::bgp ? "bgp" : "pcep";
}

std::string_view role(const PathStatus& path) {
    return path.active ? (path.valid ? "active" : "dropping") : (path.valid ? "standby" : "invalid");
}

std::string_view state(const SessionStatus& session) {
    switch (session.liveness) {
    case damping::Liveness::up: return "up";
    case damping::Liveness::down: return "down";
    default: return "unknown";
    }
}

std::vector<std::string> segment_names(const Segments& segments) {
    std::vector<std::string> names;
    names.reserve(segments.size());
    for (const Address& sid : segments.sids)
        names.push_back(sid.str());
    for (const Label label : segments.labels)
        names.push_back(std::to_string(label));
    return names;
}

bgpls::Performance measured(const SessionStatus& session) {
    return session.measured ? damping::performance_of(session.measured->values) : bgpls::Performance{};
}

bgpls::Performance on_the_wire(const bgpls::Performance& advertised) {
    return {bgpls::only(advertised.advertised_metrics, advertised.forward),
            bgpls::only(advertised.advertised_metrics / bgpls::rt_delay, advertised.round_trip)};
}

std::vector<std::string_view> anomalies(const bgpls::Metrics& metrics) {
    std::vector<std::string_view> names;
    for (const auto& [name, set] : {std::pair{"delay", metrics.delay_anomalous},
                                    {"variation", metrics.variation_anomalous},
                                    {"loss", metrics.loss_anomalous}})
        if (set)
            names.emplace_back(name);
    return names;
}

Segments failed_segment(const SessionStatus& session) {
    return session.cause == stamp::Cause::segment_list && session.finding ? session.finding->failed_segment
                                                                          : Segments();
}

std::string why_unmeasured(const SessionStatus& session) {
    if (!session.down_reason.empty())
        return session.down_reason;
    // Replies that fail authentication or come too late are the better explanation.
    for (const stamp::Discard reason : {stamp::Discard::bad_hmac, stamp::Discard::late})
        if (session.finding && session.measured &&
            session.measured->discarded[static_cast<size_t>(reason)] > session.measured->sent / 2)
            return std::string(describe(reason).explanation);
    if (session.finding && session.finding->cause == session.cause)
        return fmt::format("{}: {}", name(session.cause), session.finding->explanation());
    if (measured(session).round_trip.delay_us)
        return {};
    const auto judge = [&](const auto& counts) -> std::string {
        const stamp::DiscardCounts& discarded = counts.discarded;
        // An unmatched packet now and then does not explain a silence.
        const auto most = std::ranges::max_element(discarded);
        const bool explains = most != discarded.end() && *most >= counts.lost / 2;
        const auto reason = static_cast<stamp::Discard>(explains ? most - discarded.begin() : 0);
        if (explains && (reason != stamp::Discard::no_reflector || !session.finding))
            return std::string(describe(reason).explanation);
        if (explains || counts.lost > 0)
            return session.finding ? session.finding->explanation() : "no reply, and not yet enough to count as down";
        return "no probe was due in the last window";
    };
    if (session.measured)
        return judge(*session.measured);
    return session.totals.sent > 0 && session.totals.received == 0 ? judge(session.totals)
                                                                   : "the first window is still open";
}

std::string explain_clock_error(const stamp::Doubts& doubts) {
    if (doubts.clock_error_us == 0)
        return {};
    return fmt::format("the clocks' Error Estimate of {} is too large beside this delay; synchronize them more closely",
                       format_delay(doubts.clock_error_us));
}

std::string_view why_no_forward_loss(const stamp::Doubts& doubts) {
    if (doubts.counted_with_others)
        return "the reflector returns no SSID, so it counts several lists as one; give each its own source-port";
    return doubts.flow_is_silent ? "a flow of the sweep has no replies that could show where its probes are lost" : "";
}

std::string why_no_forward_delay(const SessionStatus& session, const config::Settings& settings,
                                 const stamp::Clock& clock) {
    const bgpls::Performance values = measured(session);
    if (!values.round_trip.delay_us || values.forward.delay_us)
        return {};
    if (settings.one_way == stamp::OneWay::off)
        return "one-way is off";
    if (settings.probing.mode == config::Mode::loopback)
        return "loopback mode has no far clock";
    if (session.doubts.clock_error_us > 0)
        return explain_clock_error(session.doubts);
    return clock.synchronized ? "the reflector's clock is not synchronized, or disagrees with ours"
                              : "this host's clock is not synchronized";
}

std::string remark(const SessionStatus& session) {
    if (std::string why = why_unmeasured(session); !why.empty())
        return why;
    const auto& flows = session.measured->flows;
    if (const auto broken = std::ranges::count_if(flows, &stamp::Measurement::Flow::broken))
        return fmt::format("{} of {} ECMP flows broken", broken, flows.size());
    if (const auto slow = std::ranges::count_if(flows, &stamp::Measurement::Flow::slow))
        return fmt::format("{} of {} ECMP flows slow", slow, flows.size());
    return session.hold.cause.empty() ? "" : fmt::format("waits: {}", session.hold.cause);
}

std::string remark(const NeighborStatus& neighbor) {
    std::vector<std::string> parts;
    if (!neighbor.reason.empty())
        parts.push_back(neighbor.reason);
    if (neighbor.tries_kinds)
        parts.emplace_back("it gets one kind of route at a time, to find out which it rejects");
    else if (neighbor.awaits_values)
        parts.emplace_back("graceful restart: End-of-RIB waits for discovery and the first values");
    for (const bgpls::Withheld& each : neighbor.withheld)
        parts.push_back(each.explanation());
    return fmt::to_string(fmt::join(parts, "; "));
}

std::vector<std::pair<std::string_view, std::string>> describe(const stamp::Answers& answers) {
    std::vector<std::pair<std::string_view, std::string>> said;
    if (answers.integrity_failed)
        said.emplace_back("hmac", "the TLVs fail their integrity check; compare the keys");
    if (const auto& at = answers.location)
        said.emplace_back("location",
                          fmt::format("the probe came from {} port {} to {} port {}",
                                      at->source ? at->source->str() : "-", at->source_port,
                                      at->destination ? at->destination->str() : "-", at->destination_port));
    if (const auto& how = answers.timestamping) // the registries of RFC 8972 sections 5.4 and 5.5
        said.emplace_back(
            "timestamp-information",
            fmt::format("clock: {}; timestamps: {}",
                        code_name({"NTP", "PTP", "SSU/BITS", "GNSS", "free-running"}, how->synchronization),
                        code_name({"hardware", "local software", "control plane"}, how->method)));
    if (const auto& service = answers.class_of_service)
        said.emplace_back("class-of-service",
                          fmt::format("the probe came with DSCP {} and ECN {}{}", service->dscp, service->ecn,
                                      service->refused ? "; the reply's DSCP was refused" : ""));
    if (answers.follow_up)
        said.emplace_back("follow-up", fmt::format("it told when its reply {} left", answers.follow_up->sequence));
    if (answers.destination_node)
        said.emplace_back("destination-node", "it is the endpoint");
    if (answers.return_path)
        said.emplace_back("return-path", "it used the path that it was given");
    return said;
}

} // namespace srpmd::status
