#include "agent/forwarding/steps.hpp"
#include "agent/probe/state.hpp"

namespace srpmd::probe {

void Prober::State::complete(Id id, stamp::Outcome outcome) {
    if (id == 0)
        return counters.totals.add(outcome);
    Session& session = *sessions[id];
    session.judge(outcome, network, time);
    session.judge_silence(outcome);
    if (outcome.reason == stamp::Discard::too_big)
        sender.session(id).restart_forward_count();
    if (!session.is_check)
        counters.totals.add(outcome);
    session.totals.add(outcome);
    session.client->completed(outcome, time);
}

void Prober::State::received(const stamp::Sender::Result& result) {
    complete(result.ssid, result.outcome);
    Session* const session = result.outcome.has_reply() ? sessions[result.ssid].get() : nullptr;
    if (!session || !session->binding)
        return;
    // Where the endpoint is a SID, or there is none, only a reply tells the reflector's address.
    if (Reflector::Key key = session->binding->reflector->key(); key.address != result.sender && !session->loops_back) {
        key.address = result.sender;
        bind(*session, key, session->binding->origin);
    }
    Reflector& reflector = *session->binding->reflector;
    reflector.answered(*session->binding, result.outcome.sent, time);
    if (session->is_check)
        return;
    reflectors.answered(reflector, result.outcome.sent, session->interval, time);
    if (stamp::Session& probes = sender.session(result.ssid); probes.is_counted_by_ports())
        probes.set_shares_ports(reflector.shares_ports(*session->binding));
}

void Prober::State::bounced(stamp::Sender::InFlight quoted, const stamp::IcmpError& error) {
    Session& session = *sessions[quoted.ssid];
    session.client->bounced(quoted.probe.sequence, error);
    if (error.kind == stamp::IcmpError::too_big)
        return complete(quoted.ssid, sender.session(quoted.ssid).give_up(quoted.probe, stamp::Discard::too_big));
    if (session.is_refusal(error))
        session.note_refusal(quoted.probe.sent, time);
    else if (session.diagnosis)
        session.diagnosis->note(error, time);
}

Time Prober::State::expire(Id id, Time due) {
    Session& session = *sessions[id];
    stamp::Session& probes = sender.session(id);
    // Its probes have the list's ports if those are set, and such a reflector counts them as the list's.
    const auto advance = [&] {
        if (session.diagnosis && session.diagnosis->advance(due) && session.claims_ports &&
            probes.is_counted_by_ports())
            probes.restart_forward_count();
    };
    advance();
    while (probes.deadline() <= due) {
        const Time sent = probes.oldest().sent;
        const bool is_silent = sent > session.newest_reply && session.refusal == stamp::Discard::none;
        if (const uint32_t allowed = is_silent ? session.misses_allowed() : 0; allowed > 0) {
            // One loss is common. Beginning at the second, the cause is often known before the list counts as down.
            if (!session.diagnosis && session.misses + 1 >= std::min(allowed, 2U)) {
                const Diagnosis::Subject subject{*session.client, *session.binding, session.first_reply != never,
                                                 session.misses > 0 ? session.silent_since : sent};
                session.diagnosis = std::make_unique<Diagnosis>(checks, subject, due);
                advance();
            }
            if (session.misses + 1 >= allowed && session.diagnosis->is_pending())
                return session.diagnosis->deadline();
        }
        complete(id, *sender.expire(id, due));
    }
    return std::min(probes.deadline(), session.diagnosis ? session.diagnosis->deadline() : never);
}

void Prober::State::ask_overdue_reflectors(Time due) {
    while (const auto overdue = reflectors.take_overdue(due)) {
        const auto [reflector, id] = *overdue;
        const Session* const session = sessions[id].get();
        if (!session || !session->binding || session->binding->reflector != reflector ||
            (session->claims_ports && sender.session(id).is_counted_by_ports()))
            continue;
        const forwarding::Target list = Diagnosis::as_check(session->client->target(), *session->binding);
        checks.solicit(forwarding::plain_route(list, reflector->key().address), due);
    }
}

void Prober::State::send_check(Id id) {
    counters.diagnostic += sessions[id]->refusal == stamp::Discard::none;
    send(id);
}

bool Prober::State::leave_alike(const forwarding::Target& one, const forwarding::Target& other) {
    const auto interfaces_of = [&](const forwarding::Target& target) {
        std::set<int> interfaces;
        const forwarding::Target all_flows = target.with([](auto& probing) { probing.ecmp_sweep = config::max_flows; });
        if (const auto paths = forwarding::resolve(network, all_flows, {sources}))
            for (const forwarding::ResolvedPath& path : *paths)
                interfaces.insert(path.next_hop.ifindex);
        return interfaces;
    };
    const std::set<int> first = interfaces_of(one);
    return std::ranges::any_of(interfaces_of(other), [&](int interface) { return first.contains(interface); });
}

} // namespace srpmd::probe
