#include "agent/bgp/speaker.hpp"

#include "agent/bgp/peer.hpp"
#include "agent/bgp/sequence_file.hpp"
#include "agent/bgp/tcp.hpp"
#include "agent/os/log.hpp"
#include "bgpls/topology.hpp"

namespace srpmd {
namespace {

using bgpls::Error;
using bgpls::Neighbor;

/// Where a passive neighbor is awaited. A wildcard listener serves its whole port, since Linux allows no other there.
ListenEndpoint listen_endpoint(const Neighbor& neighbor, const std::vector<Neighbor>& all) {
    const bool v6 = neighbor.address.is_v6();
    const bool wildcard = std::ranges::any_of(all, [&](const Neighbor& other) {
        return other.passive && other.port == neighbor.port && other.vrf == neighbor.vrf &&
               other.address.is_v6() == v6 && (!other.local_address || other.local_address->is_link_local());
    });
    return {wildcard ? Address::any(v6) : *neighbor.local_address, neighbor.port, neighbor.vrf};
}

} // namespace

struct Speaker::State {
    State(Loop& loop, const Observer& observer)
        : context{loop, observer, {[this](auto... route) { return heard(route...); }, observer.policies}},
          listen_retry(loop, [this] { listen(); }),
          topology(context.table, [this](const bgpls::RouteKey& key, bool urgent) { changed(key, urgent); }),
          topology_timer(loop, [this] { with_topology([this](Time time) { topology.advance(time); }); }) {}

    template <std::invocable<Time> Change>
    void with_topology(Change change) {
        change(now());
        topology_timer.at(topology.deadline());
    }
    std::string heard(View nlri, uint64_t sequence, View attribute) {
        std::string warning;
        with_topology([&](Time time) { warning = topology.heard(nlri, sequence, attribute, time); });
        return warning;
    }

    void listen();
    void accept(Fd socket, const Address& from, const ListenEndpoint& at);
    void stop_all(Error cease, const std::string& reason, bool restarts = false);
    void changed(const bgpls::RouteKey& key, bool urgent);

    Peer::Context context;
    std::vector<Neighbor> neighbors;
    std::vector<std::unique_ptr<Peer>> peers; // one for each neighbor, in their order
    std::map<ListenEndpoint, BgpListener> listeners;
    Timer listen_retry;
    bgpls::Topology topology;
    Timer topology_timer;
    const SequenceFile* numbers = nullptr;
};

/// Brings the listeners in line with the passive neighbors.
void Speaker::State::listen() {
    std::map<ListenEndpoint, std::vector<Peer*>> wanted;
    for (size_t i = 0; i < neighbors.size(); ++i)
        if (neighbors[i].passive)
            wanted[listen_endpoint(neighbors[i], neighbors)].push_back(peers[i].get());
    std::erase_if(listeners, [&](const auto& listener) { return !wanted.contains(listener.first); });

    for (const auto& [endpoint, awaited] : wanted) {
        std::string error;
        try {
            const auto accepted = [this, at = endpoint](Fd socket, const Address& from) {
                accept(std::move(socket), from, at);
            };
            const auto [listener, added] = listeners.try_emplace(endpoint, context.loop, endpoint, neighbors, accepted);
            if (!added)
                listener->second.protect(neighbors);
        } catch (const Failure& failure) {
            error = failure.what();
            listeners.erase(endpoint);
            listen_retry.after(1s);
        }
        for (Peer* peer : awaited)
            peer->set_listen_error(error);
    }
}

/// The passive neighbor that is awaited on this port has the first claim, then one that we also connect to.
void Speaker::State::accept(Fd socket, const Address& from, const ListenEndpoint& at) {
    const auto is_from = [&](const Neighbor& neighbor) {
        return neighbor.address == from && neighbor.vrf == at.vrf &&
               (!from.is_link_local() || bound_device(socket) == neighbor.interface);
    };
    for (const bool passive : {true, false})
        for (size_t i = 0; i < neighbors.size(); ++i)
            if (is_from(neighbors[i]) && neighbors[i].passive == passive && (!passive || neighbors[i].port == at.port))
                return peers[i]->accept(std::move(socket));
    log::warning("refused a BGP connection from {}, which is not a neighbor on port {}", from.str(), at.port);
}

void Speaker::State::stop_all(Error cease, const std::string& reason, bool restarts) {
    neighbors.clear();
    for (const auto& peer : std::exchange(peers, {}))
        peer->stop(cease, reason, restarts);
}

void Speaker::State::changed(const bgpls::RouteKey& key, bool urgent) {
    for (const auto& peer : peers)
        peer->changed(key, urgent);
}

Speaker::Speaker(Loop& loop, const Observer& observer) : state_(std::make_unique<State>(loop, observer)) {}

Speaker::~Speaker() = default;

void Speaker::begin_restart(Time stopped, Withholdings withholdings) {
    state_->context.stopped = stopped;
    state_->context.restarting = true;
    state_->context.inherited = std::move(withholdings);
}

void Speaker::end_restart() {
    state_->context.restarting = false;
    state_->context.failed_links.clear();
    for (const auto& peer : state_->peers)
        peer->review();
}

bool Speaker::has_heard_controllers() const {
    return std::ranges::all_of(state_->peers, &Peer::has_sent_policies);
}

Speaker::Withholdings Speaker::withholdings() const {
    Withholdings all;
    for (size_t i = 0; i < state_->peers.size(); ++i)
        if (const auto& withheld = state_->peers[i]->withheld(); !withheld.empty())
            all[{state_->neighbors[i].name(), state_->neighbors[i].port}] = withheld;
    return all;
}

void Speaker::configure(const bgpls::Identity& identity, const std::vector<Neighbor>& neighbors) {
    if (identity != state_->context.table.identity()) {
        state_->stop_all(Error::reconfigured, "our identity changed");
        state_->context.table.set_identity(identity);
    }
    auto former = std::exchange(state_->peers, {});
    state_->neighbors = neighbors;
    for (const Neighbor& neighbor : neighbors) {
        const auto kept = std::ranges::find_if(former, [&](const auto& peer) { return peer && peer->adopt(neighbor); });
        state_->peers.push_back(kept != former.end() ? std::move(*kept)
                                                     : std::make_unique<Peer>(state_->context, neighbor));
    }
    std::erase(former, nullptr);
    for (const auto& peer : former) {
        if (std::ranges::count(neighbors, peer->status().name, &Neighbor::name) > 0)
            peer->stop(Error::reconfigured, "its settings changed");
        else
            peer->stop(Error::deconfigured, "it is no longer configured");
    }
    state_->context.inherited.clear();
    state_->listen();
}

void Speaker::configure_spf(const bgpls::SpfTimers& timers, SequenceFile* numbers) {
    state_->numbers = numbers;
    bgpls::Topology::Numbers next;
    if (numbers)
        next = [numbers](uint64_t floor) { return numbers->next(floor); };
    state_->with_topology([&](Time time) { state_->topology.configure(timers, next, time); });
}

void Speaker::advertise(const bgpls::PathKey& key, bgpls::PathState state, bool urgent) {
    state_->changed(state_->context.table.put(bgpls::safi::link_state, bgpls::PolicyRoute{key, std::move(state)}),
                    urgent);
}

void Speaker::withdraw(const bgpls::PathKey& key) {
    const bgpls::RouteKey route{bgpls::safi::link_state, encode_nlri(state_->context.table.identity(), key)};
    if (state_->context.table.erase(route))
        state_->changed(route, false);
}

void Speaker::advertise(const bgpls::LinkKey& key, const bgpls::LinkState& state, bool urgent) {
    state_->with_topology([&](Time time) { state_->topology.advertise(key, state, urgent, time); });
}

void Speaker::withdraw(const bgpls::LinkKey& key) {
    state_->with_topology([&](Time time) { state_->topology.withdraw(key, time); });
}

void Speaker::link_is_down(const bgpls::LinkKey& key) {
    Peer::Context& context = state_->context;
    const bgpls::RouteKey route{bgpls::safi::link_state, encode_link_nlri(context.table.identity(), key, false)};
    if (context.restarting && context.failed_links.insert(route).second)
        for (const auto& peer : state_->peers)
            peer->withdraw_failed_link(route);
}

void Speaker::set_node(bool present) {
    state_->with_topology([&](Time time) { state_->topology.set_node(present, time); });
}

void Speaker::shut_down(bool for_good, std::function<void()> done) {
    state_->stop_all(Error::shutdown, "shutting down", !for_good);
    state_->listeners.clear();
    state_->context.connections.when_all_closed(std::move(done));
}

SpeakerStatus Speaker::status() const {
    SpeakerStatus status{.routes_originated = state_->context.table.routes().size(),
                         .updates = state_->context.updates,
                         .spf_withheld = state_->numbers && !state_->numbers->down_reason().empty()};
    for (const auto& peer : state_->peers)
        status.neighbors.push_back(peer->status());
    return status;
}

} // namespace srpmd
