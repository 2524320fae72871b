#include "agent/status/counters.hpp"

namespace srpmd::status {

std::vector<Counter> counters_of(const Status& status, std::string_view name) {
    std::vector<Counter> counters;
    const auto add = [&](Counter::Kind kind, std::string_view key, auto value, std::string_view help) {
        counters.push_back({kind, key, static_cast<double>(value), help});
    };
    const auto add_by = [&](std::string_view key, std::string_view label, std::string_view help) {
        counters.push_back({Counter::total, key, 0, help, label});
    };
    const auto part = [&](std::string_view key, uint64_t value, std::string_view explanation = "") {
        counters.back().parts.push_back({key, static_cast<double>(value), explanation});
    };
    using enum Counter::Kind;

    add(gauge, "uptime_seconds", seconds(status.now - status.started), "Time since the daemon started");
    add(gauge, "ebpf_timestamps", status.timestamps == stamp::Source::ebpf, "1 if eBPF takes the timestamps");
    add(gauge, "clock_synchronized", status.clock.synchronized, "1 if this host's clock counts as synchronized");
    add(total, "reloads_applied", status.reloads_applied, "Reloads that were applied");
    add(total, "reloads_rejected", status.reloads_rejected, "Reloads that changed nothing for an error");
    add(gauge, "discovered_stale_paths", status.stale_paths, "Paths that are kept while their source is out of reach");

    const probe::ProberCounters& prober = status.prober;
    add(gauge, "probe_sessions", prober.sessions, "Segment lists and links being probed");
    add(total, "probes_sent", prober.totals.sent, "Probes whose result is known");
    add(total, "probes_received", prober.totals.received, "Probes that were answered");
    add(total, "probes_lost", prober.totals.lost, "Probes that the network lost");
    add_by("probes_discarded", "reason", "Probes and replies that gave no delay");
    for (size_t reason = 1; reason < stamp::discard_names.size(); ++reason)
        part(stamp::discard_names[reason].name, prober.totals.discarded[reason],
             stamp::discard_names[reason].explanation);
    add(total, "diagnosis_probes", prober.diagnostic, "Probes sent to find out why a list is silent");
    add(total, "probes_skipped", prober.skipped, "Probes not sent because their send time had passed");
    add(total, "probe_events_dropped", prober.events_dropped, "Timestamps and replies lost to a full ring or socket");
    add(gauge, "probe_stretch_ratio", prober.stretch, "Probe intervals over their settings; above 1 when overloaded");
    add(gauge, "probe_worst_lateness_seconds", seconds(prober.worst_lateness), "The latest that a probe was sent");

    add(gauge, "reflector_sessions", status.reflector.sessions, "Senders that a stateful reflector remembers");
    add(total, "reflector_ebpf_replies", status.reflector.answered_in_ebpf, "Probes answered in eBPF");
    add_by("reflector_probes", "verdict", "Probes that the reflector did not answer in eBPF");
    for (size_t verdict = 0; verdict < stamp::Reflector::verdict_names.size(); ++verdict)
        part(stamp::Reflector::verdict_names[verdict], status.reflector.verdicts[verdict]);

    // RFC 9552 section 8.2.5
    add(gauge, "bgp_routes_originated", status.bgp.routes_originated, "BGP-LS routes that this host originates");
    add(gauge, "bgp_spf_withheld", status.bgp.spf_withheld,
        "1 while BGP-LS-SPF routes wait for state-dir to be writable");
    add(total, "bgp_updates_sent", status.bgp.updates.sent, "UPDATEs sent to all neighbors");
    add(total, "bgp_updates_received", status.bgp.updates.received, "UPDATEs received from all neighbors");
    add(total, "bgp_updates_errored", status.bgp.updates.errored, "UPDATEs received with an error");

    add(total, "telemetry_events_written", status.telemetry.written, "Events handed to the telemetry's destination");
    add(total, "telemetry_events_dropped", status.telemetry.dropped, "Events lost to a full queue or a failed write");

    std::erase_if(counters, [&](const Counter& counter) { return counter.name.find(name) == std::string_view::npos; });
    return counters;
}

} // namespace srpmd::status
