#include "agent/probe/prober.hpp"

#include "agent/os/log.hpp"
#include "agent/probe/state.hpp"

namespace srpmd::probe {
namespace {

using stamp::Discard;

/// While ticks come this often, or as often as they may, replies wait for the next one and wake nobody.
constexpr Duration longest_nap = 20ms;
/// The send times in a longer gap are skipped, since making up for them would be a burst.
constexpr Duration stall = 100ms;
/// How many sessions are served or resolved before the loop's other work.
constexpr size_t slice = 256;
/// As many as the cache holds until their replies are read.
constexpr size_t batch = 64;
/// Overload is logged after so long and so many missed probes, and a stretch once no more sessions are being opened.
constexpr Duration review_period = 3s;
constexpr uint64_t enough_missed = 100;
constexpr Duration settling_time = 100ms;
/// A list that replaces another within this time knows that their reflector once answered.
constexpr Duration reflector_memory = 1min;

void log_path(const forwarding::Target& target, const forwarding::ResolvedPath& path, const host::Network& network) {
    const host::Interface* const interface = network.find(path.next_hop.ifindex);
    const Segments& segments = target.segments;
    log::debug("probes to {} from {}, first segment {}, leave by {} via {}", target.endpoint.str(),
               path.encapsulation.source.str(),
               !segments.sids.empty()     ? segments.sids.front().str()
               : !segments.labels.empty() ? std::to_string(segments.labels.front())
                                          : "none",
               interface ? interface->name : "lo", path.next_hop.via.str());
}

} // namespace

Prober::Id Prober::State::open(Client& client, bool is_check) {
    const forwarding::Target target = client.target();
    const Id id = sender.open(session_options(target));
    if (id == 0)
        return 0;
    const bool loops_back = target.probing->mode == config::Mode::loopback;
    while (sessions.size() <= id) {
        sessions.emplace_back();
        resolve_left += resolve_left > 0; // the round under way has one more place to pass
    }
    sessions[id] = std::make_unique<Session>(
        Session{.client = &client,
                .send_time = never,
                .wake = never,
                .interval = target.probing->interval,
                .flows = target.probing->ecmp_sweep,
                .is_link = target.is_link(),
                .loops_back = loops_back,
                .is_check = is_check,
                .watches_reflector = client.liveness_multiplier() > 0 && !target.segments.empty() && !loops_back});
    Session& session = *sessions[id];
    if (client.liveness_multiplier() > 0)
        session.digest = lasting_digest(target);
    if (const auto known = std::ranges::lower_bound(remembered, session.digest, {}, &Answered::list);
        known != remembered.end() && known->list == session.digest) {
        session.first_reply = session.newest_reply = now();
        session.decapsulated_by_reflector = known->decapsulates;
        bind(session, {known->reflector}, {}); // resolve() keeps only the address
    }
    resolve(id);
    return id;
}

void Prober::State::close(Id id) {
    const std::unique_ptr<Session> session = std::move(sessions[id]);
    if (session->binding)
        Reflectors::unbind(*session->binding, !session->is_check);
    if (session->claims_ports)
        replies->ports().release(session->port, session->flows);
    std::erase_if(held, [id](const Held& each) { return each.id == id; });
    sender.close(id);
}

bool Prober::State::open_ports(Session& session, const config::Probing& probing) try {
    // A stateful reflector may tell sessions apart by their ports alone, and must not count a check as a list's probe.
    if (probing.source_port == 0) {
        session.port = replies->ports().automatic(session.flows, session.is_check && probing.stateful_reflector);
    } else {
        replies->ports().claim(probing.source_port, session.flows);
        session.port = probing.source_port;
        session.claims_ports = true;
    }
    return true;
} catch (const Failure& failure) {
    session.refusal = Discard::send_failed;
    session.down_reason = failure.what();
    return false;
}

void Prober::State::bind(Session& session, const Reflector::Key& key, const Reflector::Origin& origin) {
    Reflector::Binding* const former = std::exchange(session.binding, &reflectors.bind(key, origin, !session.is_check));
    if (former)
        Reflectors::unbind(*former, !session.is_check);
    if (former != session.binding)
        session.diagnosis.reset();
}

void Prober::State::resolve(Id id) {
    Session& session = *sessions[id];
    session.templates.clear();
    session.down_reason.clear();
    session.refusal = Discard::none;
    const forwarding::Target target = session.client->target();
    if (session.port == 0 && !open_ports(session, *target.probing))
        return;
    auto paths = forwarding::resolve(network, target, {sources, session.port});
    if (!paths) {
        session.refusal = Discard::no_route;
        session.down_reason = paths.error();
        return;
    }
    // This host's stateful firewall lets an ICMP error in only if it has seen the packet that the error is about. So a
    // check by plain routing has the kernel send its second probe.
    if (session.is_check && session.flows == 1 && target.segments.empty() && !target.is_link())
        if (const auto routed = forwarding::resolve(network, target,
                                                    {.sources = sources, .port = session.port, .prefers_kernel = true}))
            paths->push_back(routed->front());
    bind(session,
         {session.binding ? session.binding->reflector->key().address : target.endpoint,
          session.loops_back ? uint16_t{0} : target.probing->reflector_port, paths->front().vrf},
         {paths->front().encapsulation.source, session.port, session.flows, digest_of(target)});
    session.has_outer_header = paths->front().encapsulation.outer_source.has_value();
    size_t header_size = 0;
    for (const forwarding::ResolvedPath& path : *paths)
        header_size = std::max(header_size, stamp::Headers(path.encapsulation, 0).size());
    const size_t wanted = target.probing->packet_size;
    session.payload_size = sender.session(id).resize(std::max(wanted, header_size) - header_size);
    replies->expect(paths->front(), session.payload_size);
    // A reply may come back through our own SIDs: by return-segments, or because the far end steers it.
    if (datapath && !(target.segments.sids.empty() && target.return_segments.sids.empty()))
        datapath->follow_local_sids();
    for (const forwarding::ResolvedPath& path : *paths) {
        if (log::level == log::Level::debug)
            log_path(target, path, network);
        if (!path.next_hop.ready)
            network.keep_resolved(path.next_hop.ifindex, path.next_hop.via);
        session.templates.push_back({stamp::Headers(path.encapsulation, session.payload_size), path.next_hop});
        if (const size_t size = session.templates.back().headers.size() + session.payload_size; size > path.mtu) {
            session.refusal = Discard::too_big;
            session.down_reason = fmt::format(
                "a probe of {} octets exceeds the MTU of {}; lower packet-size or shorten the list", size, path.mtu);
        }
    }
}

void Prober::State::resolve_all() {
    resolve_left = sessions.size();
    resolver.after(0s);
}

void Prober::State::resolve_some() {
    time = now();
    for (size_t count = 0; count < slice && resolve_left > 0; ++count, --resolve_left) {
        resolve_next %= sessions.size();
        const auto id = static_cast<Id>(resolve_next++);
        if (!sessions[id])
            continue;
        Session& session = *sessions[id];
        const std::string before = session.down_reason;
        resolve(id);
        if (session.down_reason == before)
            continue;
        if (session.refusal != Discard::none && session.probes_left > 1 && !session.is_check)
            send(id); // its outcome takes the old values out now, not an interval later
        session.client->resolution_changed();
    }
    if (resolve_left > 0)
        resolver.after(0s);
    else
        release_held();
}

void Prober::State::tick() {
    const Time due = time = now();
    if (expected != never && due - expected > stall)
        resumed = due;
    const bool may_expire = replies->read();
    for (size_t count = 0; count < slice && !timer_queue.empty() && timer_queue.top().first <= due; count += batch)
        serve_batch(due, may_expire);
    if (may_expire)
        ask_overdue_reflectors(due);
    checks.advance(due);
    transmitter->flush();
    review();

    const bool busy =
        scheduler.wanted_rate() / scheduler.stretch() * seconds(std::max(scheduler.spacing(), longest_nap)) >= 1;
    replies->set_wakeups(!busy);
    expected = std::min(
        {timer_queue.empty() ? never : timer_queue.top().first, checks.deadline(due), reflectors.next_overdue()});
    if (expected <= due || !may_expire)
        expected = now();
    else if (expected != never)
        expected = std::max(busy ? std::min(expected, due + longest_nap) : expected, due + scheduler.spacing());
    timer.at(expected);
}

void Prober::State::serve_batch(Time due, bool may_expire) {
    for (size_t count = 0; count < batch && !timer_queue.empty() && timer_queue.top().first <= due; ++count) {
        const auto [wake, id] = timer_queue.top();
        timer_queue.pop();
        if (sessions[id] && sessions[id]->wake == wake)
            serve(id, due, may_expire);
    }
    transmitter->flush();
    replies->read_events(); // while these sessions are in the cache
}

void Prober::State::serve(Id id, Time due, bool may_expire) {
    Session& session = *sessions[id];
    const Time awaited = may_expire ? expire(id, due) : due;
    if (session.send_time <= due) {
        const Duration late = due - session.send_time;
        const uint64_t passed = late / scheduler.stretched(session.interval);
        if (session.send_time < resumed) {
            counters.skipped += passed + 1;
        } else {
            counters.skipped += passed;
            counters.worst_lateness = std::max(counters.worst_lateness, late);
            recent.missed += passed;
            ++recent.taken;
            if (!scheduler.repay())
                send(id);
        }
        session.send_time =
            session.probes_left == 0 ? never : scheduler.send_time(session.interval, session.phase, due + 1ns);
    }
    const Time times_out = awaited == never ? sender.session(id).deadline()
                                            : std::min(awaited, due + sender.session(id).options().timeout);
    session.wake = std::max(std::min(session.send_time, times_out), due + 1ns);
    schedule(id);
}

void Prober::State::schedule(Id id) {
    if (sessions[id]->wake != never)
        timer_queue.emplace(sessions[id]->wake, id);
}

void Prober::State::review() {
    if (time - joined > settling_time && std::abs(scheduler.stretch() / announced_stretch - 1) > 0.01) {
        announced_stretch = scheduler.stretch();
        if (announced_stretch > 1)
            log::warning("{:.0f} probes a second exceed max-probe-rate: intervals are stretched {:.2f} times",
                         scheduler.wanted_rate(), announced_stretch);
    }
    if (time - purged > reflector_memory) {
        purged = time;
        reflectors.purge();
    }
    if (time - recent.since < review_period)
        return;
    // A host that cannot keep up serves its sessions in rotation, which stretches their intervals evenly.
    const auto taken = static_cast<double>(recent.taken);
    const double stretch =
        taken > 0 && recent.missed >= enough_missed ? 1 + static_cast<double>(recent.missed) / taken : 1;
    if (stretch > 1.1 && recent.stretch <= 1.1)
        log::warning("this host cannot send {:.0f} probes a second: intervals are stretched {:.2f} times",
                     scheduler.wanted_rate() / scheduler.stretch(), stretch * scheduler.stretch());
    recent = {.since = time, .stretch = stretch};
}

Prober::Prober(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath)
    : state_(std::make_unique<State>(loop, network, clock, datapath)) {}

Prober::~Prober() = default;

void Prober::start() {
    State& state = *state_;
    if (state.replies)
        return;
    state.transmitter.emplace([&state](uint64_t tag, int error) { state.refused(tag, error); });
    state.replies.emplace(state.loop, state.network, state.clock, state.datapath, *state.transmitter, state.sender,
                          Replies::Handlers{[&state](const auto& result) { state.received(result); },
                                            [&state](auto probe, const auto& error) { state.bounced(probe, error); },
                                            [&state] { state.tick(); }});
}

void Prober::configure(const std::vector<Address>& sources, uint32_t max_rate) {
    state_->scheduler.set_limit(max_rate);
    if (std::exchange(state_->sources, sources) != sources)
        state_->resolve_all();
}

Prober::Id Prober::open(Client& client) {
    State& state = *state_;
    Id id = state.open(client, false);
    if (id == 0) {
        state.checks.give_way();
        id = state.open(client, false);
    }
    if (id == 0)
        return 0;
    Session& session = *state.sessions[id];
    state.joined = now();
    session.phase = state.scheduler.join(session.interval, state.joined);
    session.send_time = session.wake = state.scheduler.send_time(session.interval, session.phase, state.joined);
    ++state.counters.sessions;
    state.schedule(id);
    state.timer.no_later_than(session.wake);
    return id;
}

void Prober::stop_after(Id id, uint64_t probes) {
    state_->sessions[id]->probes_left = probes;
}

void Prober::close(Id id) {
    state_->scheduler.leave(state_->sessions[id]->interval);
    state_->close(id);
    --state_->counters.sessions;
}

std::vector<Prober::Answered> Prober::answered() const {
    std::vector<Answered> all;
    for (const auto& session : state_->sessions)
        if (session && session->digest != 0 && session->first_reply != never && session->binding)
            all.push_back(
                {session->digest, session->binding->reflector->key().address, session->decapsulated_by_reflector});
    std::ranges::sort(all);
    return all;
}

void Prober::remember(std::vector<Answered> answered) {
    state_->remembered = std::move(answered);
}

Prober::Report Prober::report(Id id) const {
    const Session& session = *state_->sessions[id];
    return {session.refusal != Discard::no_route,
            session.down_reason,
            state_->scheduler.stretched(session.interval),
            session.totals,
            state_->sender.session(id).answers(),
            state_->sender.session(id).doubts(),
            session.diagnosis ? session.diagnosis->finding() : nullptr};
}

stamp::Source Prober::timestamps() const {
    return state_->datapath ? stamp::Source::ebpf : stamp::Source::socket;
}

ProberCounters Prober::counters() const {
    ProberCounters counters = state_->counters;
    counters.stretch = state_->scheduler.stretch() * state_->recent.stretch;
    counters.events_dropped = state_->replies ? state_->replies->overflows() : 0;
    return counters;
}

} // namespace srpmd::probe
