#include "agent/probe/prober.hpp"

#include "agent/os/log.hpp"
#include "agent/probe/replies.hpp"
#include "agent/probe/session.hpp"

#include <queue>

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
/// The octets of the probes that wait for their next hop to be resolved.
constexpr size_t most_held = 1 << 20;

Discard discard_for(int error) {
    switch (error) {
    case EMSGSIZE: return Discard::too_big;
    case ENETUNREACH:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENXIO: return Discard::no_route;
    default: return Discard::send_failed;
    }
}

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

uint64_t random_seed() {
    std::random_device device;
    return uint64_t{device()} << 32 | device();
}

} // namespace

struct Prober::State {
    State(Loop& event_loop, host::Network& host_network, host::Clock& host_clock, datapath::Datapath* hooks)
        : loop(event_loop),
          network(host_network),
          clock(host_clock),
          datapath(hooks),
          timer(loop, [this] { tick(); }),
          resolver(loop, [this] { resolve_some(); }),
          network_changes(network.subscribe([this] { resolve_all(); })),
          clock_changes(clock.subscribe([this] { sender.set_clock(clock.get(), now()); })) {
        sender.set_clock(clock.get(), Time());
    }

    void resolve(Id id);
    void resolve_all();
    void resolve_some();
    void tick();
    void serve_batch(Time due, bool may_expire);
    void serve(Id id, Time due, bool may_expire);
    void send(Id id);
    template <std::invocable<std::span<uint8_t>> Fill>
    void transmit(Id id, uint32_t sequence, Fill&& fill_payload);
    void release_held();
    void refused(uint64_t tag, int error);
    void complete(Id id, stamp::Outcome outcome);
    void schedule(Id id);
    void review();

    Loop& loop;
    host::Network& network;
    host::Clock& clock;
    datapath::Datapath* datapath;
    std::vector<Address> sources;
    stamp::Sender sender{random_seed()};
    std::optional<datapath::Transmitter> transmitter;
    std::optional<Replies> replies;
    std::vector<std::unique_ptr<Session>> sessions; ///< by Id, which is the SSID
    struct Held {
        Id id;
        uint32_t sequence;
        Bytes payload;
    };
    std::vector<Held> held; ///< probes whose next hop is being resolved
    size_t held_size = 0;
    Time held_reviewed;
    Scheduler scheduler;
    std::priority_queue<std::pair<Time, Id>, std::vector<std::pair<Time, Id>>, std::greater<>> timer_queue;
    Timer timer;
    Timer resolver;
    size_t resolve_next = 0;
    size_t resolve_left = 0;
    Time time;             ///< of the work in hand
    Time expected = never; ///< when the next tick should come
    Time resumed;          ///< when the last stall ended
    Time joined;           ///< when the last session was opened
    double announced_stretch = 1;
    ProberCounters counters;
    struct {
        Time since = now();
        uint64_t taken = 0;
        uint64_t missed = 0;
        double stretch = 1;
    } recent; ///< since the last review
    std::shared_ptr<void> network_changes, clock_changes;
};

void Prober::State::resolve(Id id) {
    Session& session = *sessions[id];
    session.templates.clear();
    session.down_reason.clear();
    session.refusal = Discard::none;
    const forwarding::Target target = session.client->target();
    const auto paths = forwarding::resolve(network, target, {sources, replies->port()});
    if (!paths) {
        session.refusal = Discard::no_route;
        session.down_reason = paths.error();
        return;
    }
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
        const auto id = static_cast<Id>(resolve_next++ % sessions.size());
        if (!sessions[id])
            continue;
        Session& session = *sessions[id];
        const std::string before = session.down_reason;
        resolve(id);
        if (session.down_reason == before)
            continue;
        if (session.refusal != Discard::none && session.probes_left > 1)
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
    review();

    const bool busy =
        scheduler.wanted_rate() / scheduler.stretch() * seconds(std::max(scheduler.spacing(), longest_nap)) >= 1;
    replies->set_wakeups(!busy);
    expected = timer_queue.empty() ? never : timer_queue.top().first;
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
    while (const auto outcome = may_expire ? sender.expire(id, due) : std::nullopt)
        complete(id, *outcome);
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
            send(id);
        }
        session.send_time =
            session.probes_left == 0 ? never : scheduler.send_time(session.interval, session.phase, due + 1ns);
    }
    session.wake = std::max(std::min(session.send_time, sender.session(id).deadline()), due + 1ns);
    schedule(id);
}

void Prober::State::schedule(Id id) {
    if (sessions[id]->wake != never)
        timer_queue.emplace(sessions[id]->wake, id);
}

void Prober::State::send(Id id) {
    Session& session = *sessions[id];
    const uint32_t sequence = session.sequence++;
    --session.probes_left;
    if (session.refusal != Discard::none)
        return complete(id, sender.session(id).give_up(sender.send(id, time, {}), session.refusal));

    const forwarding::ResolvedNextHop& next_hop = session.template_for(sequence).next_hop;
    if (!next_hop.routed_from)
        network.keep_resolved(next_hop.ifindex, next_hop.via);
    if (next_hop.ready)
        return transmit(id, sequence, [&](std::span<uint8_t> payload) { sender.send(id, time, payload); });

    // If it never leaves, its expiry will tell whether the neighbor is to blame.
    if (held_size + session.payload_size > most_held && time >= held_reviewed + 1s)
        release_held();
    if (held_size + session.payload_size > most_held) {
        sender.send(id, time, {});
        return;
    }
    held_size += session.payload_size;
    sender.send(id, time, held.emplace_back(id, sequence, Bytes(session.payload_size)).payload);
}

template <std::invocable<std::span<uint8_t>> Fill>
void Prober::State::transmit(Id id, uint32_t sequence, Fill&& fill_payload) {
    const Session& session = *sessions[id];
    const auto& [headers, next_hop] = session.template_for(sequence);
    const auto packet = transmitter->add(headers, session.payload_size, next_hop,
                                         sender.session(id).needs_socket_stamp(), uint64_t{id} << 32 | sequence);
    fill_payload(packet.subspan(headers.size()));
    headers.write(packet, session.flows > 1 ? stamp::flow_of(sequence, session.flows) + 1 : 0);
}

/// Sends those whose next hop is known by now, and forgets those that have expired.
void Prober::State::release_held() {
    held_reviewed = time;
    held_size = 0;
    for (Held& each : std::exchange(held, {})) {
        const Session& session = *sessions[each.id];
        const stamp::Session::Probe* const probe = sender.session(each.id).find(each.sequence);
        if (!probe || probe->state != stamp::Session::Probe::State::outstanding || session.refusal != Discard::none ||
            each.payload.size() != session.payload_size)
            continue;
        if (session.template_for(each.sequence).next_hop.ready) {
            transmit(each.id, each.sequence, [&](auto payload) { std::ranges::copy(each.payload, payload.begin()); });
        } else {
            held_size += each.payload.size();
            held.push_back(std::move(each));
        }
    }
    if (transmitter)
        transmitter->flush();
}

void Prober::State::refused(uint64_t tag, int error) {
    // The interface's queue is full, and drops traffic too. The probe was stamped before it, and will be found lost.
    if (error == ENOBUFS)
        return;
    const auto id = static_cast<Id>(tag >> 32);
    stamp::Session& probes = sender.session(id);
    if (discard_for(error) == Discard::send_failed)
        log::warning("cannot send a probe to {}: {}", sessions[id]->client->target().endpoint.str(), error_text(error));
    complete(id, probes.give_up(*probes.find(static_cast<uint32_t>(tag)), discard_for(error)));
}

void Prober::State::complete(Id id, stamp::Outcome outcome) {
    if (id == 0)
        return counters.totals.add(outcome);
    Session& session = *sessions[id];
    session.judge(outcome, network, time);
    if (outcome.reason == Discard::too_big)
        sender.session(id).restart_forward_count();
    counters.totals.add(outcome);
    session.totals.add(outcome);
    session.client->completed(outcome, time);
}

void Prober::State::review() {
    if (time - joined > settling_time && std::abs(scheduler.stretch() / announced_stretch - 1) > 0.01) {
        announced_stretch = scheduler.stretch();
        if (announced_stretch > 1)
            log::warning("{:.0f} probes a second exceed max-probe-rate: intervals are stretched {:.2f} times",
                         scheduler.wanted_rate(), announced_stretch);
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
    const auto result = [&state](stamp::Sender::Result& completed) {
        state.complete(completed.ssid, completed.outcome);
    };
    state.replies.emplace(state.loop, state.network, state.clock, state.datapath, *state.transmitter, state.sender,
                          Replies::Handlers{result, [&state] { state.tick(); }});
}

void Prober::configure(const std::vector<Address>& sources, uint32_t max_rate) {
    state_->scheduler.set_limit(max_rate);
    if (std::exchange(state_->sources, sources) != sources)
        state_->resolve_all();
}

Prober::Id Prober::open(Client& client) {
    State& state = *state_;
    const forwarding::Target target = client.target();
    const Id id = state.sender.open(session_options(target));
    if (id == 0)
        return 0;
    state.sessions.resize(std::max<size_t>(state.sessions.size(), id + 1));
    const Time start = now();
    const Duration interval = target.probing->interval;
    const Scheduler::Phase phase = state.scheduler.join(interval, start);
    const Time first = state.scheduler.send_time(interval, phase, start);
    const bool reflector_given = target.steering.endpoint == config::Steering::given;
    state.sessions[id] = std::make_unique<Session>(Session{.client = &client,
                                                           .send_time = first,
                                                           .wake = first,
                                                           .interval = interval,
                                                           .phase = phase,
                                                           .flows = target.probing->ecmp_sweep,
                                                           .is_link = target.is_link(),
                                                           .reflector_known = reflector_given ? Time::min() : never});
    ++state.counters.sessions;
    state.resolve(id);
    state.schedule(id);
    state.joined = start;
    state.timer.no_later_than(first);
    return id;
}

void Prober::stop_after(Id id, uint64_t probes) {
    state_->sessions[id]->probes_left = probes;
}

void Prober::close(Id id) {
    state_->scheduler.leave(state_->sessions[id]->interval);
    state_->sessions[id].reset();
    std::erase_if(state_->held, [id](const State::Held& each) { return each.id == id; });
    state_->sender.close(id);
    --state_->counters.sessions;
}

Prober::Report Prober::report(Id id) const {
    const Session& session = *state_->sessions[id];
    return {session.refusal != Discard::no_route, session.down_reason, state_->scheduler.stretched(session.interval),
            session.totals, state_->sender.session(id).answers()};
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
