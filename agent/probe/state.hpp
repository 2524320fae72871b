// The inside of the prober. prober.cpp opens and schedules its sessions, sending.cpp sends their probes, and
// results.cpp completes them.
#pragma once

#include "agent/probe/replies.hpp"
#include "agent/probe/session.hpp"

namespace srpmd::probe {

inline uint64_t random_seed() {
    std::random_device device;
    return uint64_t{device()} << 32 | device();
}

struct Prober::State final : Checks::Sessions {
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

    Id open(Client& client, bool is_check);
    void close(Id id);
    bool open_ports(Session& session, const config::Probing& probing);
    void bind(Session& session, const Reflector::Key& key, const Reflector::Origin& origin);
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
    void received(const stamp::Sender::Result& result);
    void bounced(stamp::Sender::InFlight quoted, const stamp::IcmpError& error);
    /// Completes the probes that have timed out, unless they wait for their cause. Returns when to call it again.
    Time expire(Id id, Time due);
    void ask_overdue_reflectors(Time due);
    void schedule(Id id);
    void review();

    Id open_check(Client& client) override { return open(client, true); }
    void send_check(Id id) override;
    void close_check(Id id) override { close(id); }
    bool leave_alike(const forwarding::Target& one, const forwarding::Target& other) override;

    Loop& loop;
    host::Network& network;
    host::Clock& clock;
    datapath::Datapath* datapath;
    std::vector<Address> sources;
    stamp::Sender sender{random_seed()};
    std::optional<datapath::Transmitter> transmitter;
    std::optional<Replies> replies;
    Scheduler scheduler;
    Reflectors reflectors;
    Time purged = now();
    std::vector<Answered> remembered;
    Checks checks{*this, scheduler};
    std::vector<std::unique_ptr<Session>> sessions; ///< by Id, which is the SSID
    struct Held {
        Id id;
        uint32_t sequence;
        Bytes payload;
    };
    std::vector<Held> held; ///< probes whose next hop is being resolved
    size_t held_size = 0;
    Time held_reviewed;
    std::priority_queue<std::pair<Time, Id>, std::vector<std::pair<Time, Id>>, std::greater<>> timer_queue;
    Timer timer;
    Timer resolver;
    size_t resolve_next = 0; ///< a round goes on where the last one was, so that constant changes starve nobody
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

} // namespace srpmd::probe
