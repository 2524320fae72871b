#include "agent/probe/prober.hpp"

#include "agent/os/log.hpp"
#include "agent/probe/replies.hpp"
#include "agent/probe/scheduler.hpp"
#include "wire/prefetch.hpp"

#include <bitset>
#include <queue>

namespace srpmd::probe {
namespace {

using stamp::Discard;
using stamp::Fate;

/// While ticks come this often, or as often as they may, replies wait for the next one and wake nobody.
constexpr Duration longest_nap = 20ms;
/// The turns in a longer gap are skipped, since making up for them would be a burst.
constexpr Duration stall = 100ms;
/// How many sessions are served or resolved before the loop's other work.
constexpr size_t slice = 256;
/// As many as the cache holds until their replies are read.
constexpr size_t batch = 64;
/// Routers limit the rate of Packet Too Big, so the silence that follows one is put down to it for this long.
constexpr Duration too_big_memory = 10s;
/// Overload is told after so long and so many missed turns, and a stretch once no more sessions are being opened.
constexpr Duration review_period = 3s;
constexpr uint64_t enough_missed = 100;
constexpr Duration settling_time = 100ms;
/// The octets of the probes that wait for their next hop to be resolved.
constexpr size_t most_held = 1 << 20;

stamp::SessionOptions session_options(const forwarding::Target& target) {
    const config::Probing& probing = *target.probing;
    stamp::SessionOptions options{.timeout = probing.timeout,
                                  .format = probing.timestamp_format,
                                  .reflector_format = probing.reflector_timestamp_format,
                                  .loopback = probing.mode == config::Mode::loopback,
                                  .stateful = probing.stateful_reflector,
                                  .security = probing.security};
    if (options.loopback)
        return options;
    options.request = {probing.tlvs, target.endpoint, probing.dscp, target.return_segments, target.is_link()};
    options.request.traffic = {target.probing->omitted_locator ? uint8_t{0} : target.steering.ip_version,
                               target.asks_any_node()};
    if (target.endpoint.is_unspecified() || target.asks_any_node())
        options.request.queries &= ~stamp::ask_destination_node;
    else if (target.hides_endpoint())
        options.request.queries |= stamp::ask_destination_node;
    return options;
}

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

uint64_t random_seed() {
    std::random_device device;
    return uint64_t{device()} << 32 | device();
}

} // namespace

struct Launch {
    stamp::Headers headers;
    forwarding::Exit exit;
};

/// What each probe needs of its session.
struct Turns {
    Prober::Client* client;
    Time turn;
    Time wake; ///< its one valid place in the agenda
    Duration interval;
    Pace::Phase phase = 0;
    uint64_t turns_left = UINT64_MAX;
    std::vector<Launch> launches;
    uint32_t payload_size = 0;
    uint32_t sequence = 0; ///< of the next probe
    uint32_t flows = 1;
    Discard refusal = Discard::none;
    bool is_link = false;
    Totals totals;
    Time reflector_known; ///< when the first probe left that could have been answered
    Time too_big_until;
    std::bitset<64> narrow_flows; ///< those that have had no reply since a Packet Too Big
};

struct Entry : Turns {
    const Launch& launch(uint32_t probe) const { return launches[stamp::flow_of(probe, flows) % launches.size()]; }

    std::string trouble;
};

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

    void plan(Id id);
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
    void settle(Id id, stamp::Outcome outcome);
    void judge_silence(const Entry& entry, stamp::Outcome& outcome);
    bool came_over(int link, int ifindex) const;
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
    std::vector<std::unique_ptr<Entry>> entries; ///< by Id, which is the SSID
    struct Held {
        Id id;
        uint32_t sequence;
        Bytes payload;
    };
    std::vector<Held> held; ///< probes whose next hop is being resolved
    size_t held_size = 0;
    Time held_reviewed;
    Pace pace;
    std::priority_queue<std::pair<Time, Id>, std::vector<std::pair<Time, Id>>, std::greater<>> agenda;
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
    } turns; ///< since the last review
    std::shared_ptr<void> network_changes, clock_changes;
};

void Prober::State::plan(Id id) {
    Entry& entry = *entries[id];
    entry.launches.clear();
    entry.trouble.clear();
    entry.refusal = Discard::none;
    const forwarding::Target target = entry.client->target();
    const auto ways = forwarding::resolve(network, target, {sources, replies->port()});
    if (!ways) {
        entry.refusal = Discard::no_route;
        entry.trouble = ways.error();
        return;
    }
    size_t header_size = 0;
    for (const forwarding::Way& way : *ways)
        header_size = std::max(header_size, stamp::Headers(way.encapsulation, 0).size());
    const size_t wanted = target.probing->packet_size;
    entry.payload_size = sender.session(id).resize(std::max(wanted, header_size) - header_size);
    replies->expect(ways->front(), entry.payload_size);
    if (datapath && !target.return_segments.sids.empty())
        datapath->follow_local_sids();
    for (const forwarding::Way& way : *ways) {
        if (!way.exit.ready)
            network.keep_resolved(way.exit.ifindex, way.exit.via);
        entry.launches.push_back({stamp::Headers(way.encapsulation, entry.payload_size), way.exit});
        if (const size_t size = entry.launches.back().headers.size() + entry.payload_size; size > way.mtu) {
            entry.refusal = Discard::too_big;
            entry.trouble = fmt::format(
                "a probe of {} octets exceeds the MTU of {}; lower packet-size or shorten the list", size, way.mtu);
        }
    }
}

void Prober::State::resolve_all() {
    resolve_left = entries.size();
    resolver.after(0s);
}

void Prober::State::resolve_some() {
    time = now();
    for (size_t count = 0; count < slice && resolve_left > 0; ++count, --resolve_left) {
        const auto id = static_cast<Id>(resolve_next++ % entries.size());
        if (!entries[id])
            continue;
        Entry& entry = *entries[id];
        const std::string before = entry.trouble;
        plan(id);
        if (entry.trouble == before)
            continue;
        if (entry.refusal != Discard::none && entry.turns_left > 1)
            send(id); // its outcome takes the old values out now, not an interval later
        entry.client->resolution_changed();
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
    for (size_t count = 0; count < slice && !agenda.empty() && agenda.top().first <= due; count += batch)
        serve_batch(due, may_expire);
    review();

    const bool busy = pace.wanted_rate() / pace.stretch() * seconds(std::max(pace.spacing(), longest_nap)) >= 1;
    replies->set_wakeups(!busy);
    expected = agenda.empty() ? never : agenda.top().first;
    if (expected <= due || !may_expire)
        expected = now();
    else if (expected != never)
        expected = std::max(busy ? std::min(expected, due + longest_nap) : expected, due + pace.spacing());
    timer.at(expected);
}

void Prober::State::serve_batch(Time due, bool may_expire) {
    std::array<std::pair<Time, Id>, batch> room;
    size_t count = 0;
    for (; count < batch && !agenda.empty() && agenda.top().first <= due; agenda.pop())
        if (const Id id = agenda.top().second; entries[id]) {
            room[count++] = agenda.top();
            prefetch(static_cast<const Turns&>(*entries[id]));
            prefetch(sender.session(id));
        }
    const auto wakes = std::span(room).first(count);
    // Each step follows pointers that the one before has asked for.
    for (unsigned step = 0; step < Client::prefetch_steps; ++step)
        for (const auto& [wake, id] : wakes) {
            const Entry& entry = *entries[id];
            entry.client->prefetch(step);
            if (step == 0) {
                sender.session(id).prefetch();
                prefetch(entry.launches.data(), sizeof(Launch));
            } else if (step == 1 && !entry.launches.empty()) {
                entry.launches.front().headers.prefetch();
            }
        }
    for (const auto& [wake, id] : wakes)
        if (entries[id]->wake == wake)
            serve(id, due, may_expire);
    transmitter->flush();
    replies->read_events(); // while these sessions are in the cache
}

void Prober::State::serve(Id id, Time due, bool may_expire) {
    Entry& entry = *entries[id];
    while (const auto outcome = may_expire ? sender.expire(id, due) : std::nullopt)
        settle(id, *outcome);
    if (entry.turn <= due) {
        const Duration late = due - entry.turn;
        const uint64_t passed = late / pace.stretched(entry.interval);
        if (entry.turn < resumed) {
            counters.skipped += passed + 1;
        } else {
            counters.skipped += passed;
            counters.worst_lateness = std::max(counters.worst_lateness, late);
            turns.missed += passed;
            ++turns.taken;
            send(id);
        }
        entry.turn = entry.turns_left == 0 ? never : pace.turn(entry.interval, entry.phase, due + 1ns);
    }
    entry.wake = std::max(std::min(entry.turn, sender.session(id).deadline()), due + 1ns);
    schedule(id);
}

void Prober::State::schedule(Id id) {
    if (entries[id]->wake != never)
        agenda.emplace(entries[id]->wake, id);
}

void Prober::State::send(Id id) {
    Entry& entry = *entries[id];
    stamp::Session& session = sender.session(id);
    const uint32_t sequence = entry.sequence++;
    --entry.turns_left;
    if (entry.refusal != Discard::none)
        return settle(id, session.give_up(sender.send(id, time, {}), entry.refusal));

    const forwarding::Exit& exit = entry.launch(sequence).exit;
    if (!exit.routed_from)
        network.keep_resolved(exit.ifindex, exit.via);
    if (exit.ready)
        return transmit(id, sequence, [&](std::span<uint8_t> payload) { sender.send(id, time, payload); });

    // If it never leaves, its expiry will tell whether the neighbor is to blame.
    if (held_size + entry.payload_size > most_held && time >= held_reviewed + 1s)
        release_held();
    if (held_size + entry.payload_size > most_held) {
        sender.send(id, time, {});
        return;
    }
    held_size += entry.payload_size;
    sender.send(id, time, held.emplace_back(id, sequence, Bytes(entry.payload_size)).payload);
}

template <std::invocable<std::span<uint8_t>> Fill>
void Prober::State::transmit(Id id, uint32_t sequence, Fill&& fill_payload) {
    const Entry& entry = *entries[id];
    const auto& [headers, exit] = entry.launch(sequence);
    const auto packet = transmitter->add(headers, entry.payload_size, exit, sender.session(id).needs_socket_stamp(),
                                         uint64_t{id} << 32 | sequence);
    fill_payload(packet.subspan(headers.size()));
    headers.write(packet, entry.flows > 1 ? stamp::flow_of(sequence, entry.flows) + 1 : 0);
}

/// Sends those whose next hop is known by now, and forgets those that have expired.
void Prober::State::release_held() {
    held_reviewed = time;
    held_size = 0;
    for (Held& each : std::exchange(held, {})) {
        const Entry& entry = *entries[each.id];
        const stamp::Session::Probe* const probe = sender.session(each.id).find(each.sequence);
        if (!probe || probe->state != stamp::Session::Probe::State::outstanding || entry.refusal != Discard::none ||
            each.payload.size() != entry.payload_size)
            continue;
        if (entry.launch(each.sequence).exit.ready) {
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
    stamp::Session& session = sender.session(id);
    if (discard_for(error) == Discard::send_failed)
        log::warning("cannot send a probe to {}: {}", entries[id]->client->target().endpoint.str(), error_text(error));
    settle(id, session.give_up(*session.find(static_cast<uint32_t>(tag)), discard_for(error)));
}

/// A probe that never left is lost if the first hop is dead, and one that left is not if it was too big. Nor
/// is any, while it is only our guess that a reflector is there.
void Prober::State::judge_silence(const Entry& entry, stamp::Outcome& outcome) {
    const uint32_t flow = stamp::flow_of(outcome.sequence, entry.flows);
    if (outcome.reason == Discard::unstamped && !entry.launches.empty()) {
        const forwarding::Exit& exit = entry.launch(outcome.sequence).exit;
        if (const host::Adjacency next_hop = network.adjacency(exit.ifindex, exit.via); next_hop.unasked) {
            outcome.reason = Discard::send_failed;
        } else if (next_hop.failed) {
            outcome.fate = Fate::lost;
            outcome.reason = Discard::none;
        }
    } else if (outcome.fate == Fate::lost && outcome.sent < entry.too_big_until && entry.narrow_flows[flow]) {
        outcome.fate = Fate::unknown;
        outcome.reason = Discard::too_big;
    }
    if (outcome.fate == Fate::lost && outcome.sent < entry.reflector_known) {
        outcome.fate = Fate::unknown;
        outcome.reason = Discard::no_reflector;
    }
}

bool Prober::State::came_over(int link, int ifindex) const {
    for (const host::Interface* device = network.find(ifindex); device; device = network.find(device->master))
        if (device->index == link)
            return true;
    return false;
}

void Prober::State::settle(Id id, stamp::Outcome outcome) {
    if (id == 0)
        return counters.totals.add(outcome);
    Entry& entry = *entries[id];
    if (outcome.fate != Fate::answered) {
        if (outcome.reason == Discard::too_big && entry.refusal == Discard::none) {
            if (std::exchange(entry.too_big_until, time + std::max(too_big_memory, 10 * entry.interval)) < time)
                entry.narrow_flows.set();
            entry.narrow_flows.set(stamp::flow_of(outcome.sequence, entry.flows));
        }
        judge_silence(entry, outcome);
        if (outcome.reason == Discard::too_big)
            sender.session(id).restart_forward_count();
    } else if (entry.is_link && !outcome.same_link_confirmed &&
               (entry.launches.empty() || !came_over(entry.launches.front().exit.ifindex, outcome.ifindex))) {
        outcome = {Fate::unknown, Discard::wrong_interface, outcome.sequence, outcome.sent};
    } else {
        entry.reflector_known = std::min(entry.reflector_known, outcome.sent);
        entry.narrow_flows.reset(stamp::flow_of(outcome.sequence, entry.flows));
    }
    counters.totals.add(outcome);
    entry.totals.add(outcome);
    entry.client->settled(outcome, time);
}

void Prober::State::review() {
    if (time - joined > settling_time && std::abs(pace.stretch() / announced_stretch - 1) > 0.01) {
        announced_stretch = pace.stretch();
        if (announced_stretch > 1)
            log::warning("{:.0f} probes a second exceed max-probe-rate: intervals are stretched {:.2f} times",
                         pace.wanted_rate(), announced_stretch);
    }
    if (time - turns.since < review_period)
        return;
    // A host that cannot keep up serves its sessions in rotation, which stretches their intervals evenly.
    const auto taken = static_cast<double>(turns.taken);
    const double stretch =
        taken > 0 && turns.missed >= enough_missed ? 1 + static_cast<double>(turns.missed) / taken : 1;
    if (stretch > 1.1 && turns.stretch <= 1.1)
        log::warning("this host cannot send {:.0f} probes a second: intervals are stretched {:.2f} times",
                     pace.wanted_rate() / pace.stretch(), stretch * pace.stretch());
    turns = {.since = time, .stretch = stretch};
}

Prober::Prober(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath)
    : state_(std::make_unique<State>(loop, network, clock, datapath)) {}

Prober::~Prober() = default;

void Prober::start() {
    State& state = *state_;
    if (state.replies)
        return;
    state.transmitter.emplace([&state](uint64_t tag, int error) { state.refused(tag, error); });
    const auto result = [&state](stamp::Sender::Result& settled) { state.settle(settled.ssid, settled.outcome); };
    state.replies.emplace(state.loop, state.network, state.clock, state.datapath, *state.transmitter, state.sender,
                          Replies::Handlers{result, [&state] { state.tick(); }});
}

void Prober::configure(const std::vector<Address>& sources, uint32_t max_rate) {
    state_->pace.set_limit(max_rate);
    if (std::exchange(state_->sources, sources) != sources)
        state_->resolve_all();
}

Prober::Id Prober::open(Client& client) {
    State& state = *state_;
    const forwarding::Target target = client.target();
    const Id id = state.sender.open(session_options(target));
    if (id == 0)
        return 0;
    state.entries.resize(std::max<size_t>(state.entries.size(), id + 1));
    const Time start = now();
    const Duration interval = target.probing->interval;
    const Pace::Phase phase = state.pace.join(interval, start);
    const Time turn = state.pace.turn(interval, phase, start);
    const Turns turns{.client = &client,
                      .turn = turn,
                      .wake = turn,
                      .interval = interval,
                      .phase = phase,
                      .flows = target.probing->ecmp_sweep,
                      .is_link = target.is_link(),
                      .reflector_known = target.steering.endpoint == config::Steering::given ? Time::min() : never};
    state.entries[id] = std::make_unique<Entry>(Entry{turns});
    ++state.counters.sessions;
    state.plan(id);
    state.schedule(id);
    state.joined = start;
    state.timer.no_later_than(turn);
    return id;
}

void Prober::stop_after(Id id, uint64_t probes) {
    state_->entries[id]->turns_left = probes;
}

void Prober::close(Id id) {
    state_->pace.leave(state_->entries[id]->interval);
    state_->entries[id].reset();
    std::erase_if(state_->held, [id](const State::Held& each) { return each.id == id; });
    state_->sender.close(id);
    --state_->counters.sessions;
}

Prober::Report Prober::report(Id id) const {
    const Entry& entry = *state_->entries[id];
    return {entry.refusal != Discard::no_route, entry.trouble, state_->pace.stretched(entry.interval), entry.totals,
            state_->sender.session(id).answers()};
}

stamp::Source Prober::timestamps() const {
    return state_->datapath ? stamp::Source::ebpf : stamp::Source::socket;
}

ProberCounters Prober::counters() const {
    ProberCounters counters = state_->counters;
    counters.stretch = state_->pace.stretch() * state_->turns.stretch;
    counters.events_dropped = state_->replies ? state_->replies->overflows() : 0;
    return counters;
}

} // namespace srpmd::probe
