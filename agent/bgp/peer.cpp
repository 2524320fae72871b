#include "agent/bgp/peer.hpp"

#include "agent/bgp/tcp.hpp"
#include "agent/os/log.hpp"

namespace srpmd {

using bgpls::Error;
using bgpls::inbound;
using bgpls::outbound;
using bgpls::Session;
using bgpls::SessionState;
using bgpls::Side;

namespace {

constexpr const char* lost_collision = "another connection with the neighbor took its place";

} // namespace

Peer::Peer(Context& context, const bgpls::Neighbor& neighbor)
    : context_(context),
      neighbor_(neighbor),
      peering_(neighbor.passive, now(), std::random_device()()),
      timer_(context.loop, [this] { expire(); }) {
    timer_.at(peering_.deadline());
}

bool Peer::adopt(const bgpls::Neighbor& neighbor) {
    if (neighbor == neighbor_)
        return true;
    bgpls::Neighbor adapted = neighbor_;
    adapted.next_hop = neighbor.next_hop;
    adapted.max_update_rate = neighbor.max_update_rate;
    adapted.nlri = neighbor.nlri;
    adapted.advertised_metrics = neighbor.advertised_metrics;
    adapted.levels = neighbor.levels;
    if (adapted != neighbor)
        return false;
    neighbor_ = neighbor;
    if (established_) {
        queue_->reconfigure(neighbor_, next_hop());
        established_->produce_at(queue_->deadline());
    }
    return true;
}

void Peer::accept(Fd socket) {
    const Address local = local_address(socket).address();
    if (neighbor_.local_address && local != *neighbor_.local_address)
        return log::warning("refused a BGP connection from {} to {}: its local-address is {}", neighbor_.address.str(),
                            local.str(), neighbor_.local_address->str());
    if (!limit_hops(socket, local.is_v6(), neighbor_.ttl_security))
        return log::warning("cannot apply ttl-security to {}: {}", neighbor_.address.str(), error_text(errno));
    if (established_) // RFC 4271 section 6.8: the established connection stays
        return context_.connections.open(std::move(socket), {}, {}).close(Error::collision);
    if (connections_[inbound])
        connections_[inbound]->close(Error::collision);
    open(inbound, std::move(socket));
}

void Peer::set_listen_error(const std::string& error) {
    if (std::exchange(listen_error_, error) != error && peering_.state() == SessionState::active)
        report(error.empty() ? SessionState::active : SessionState::idle, error);
}

void Peer::changed(const bgpls::RouteKey& key, bool urgent) {
    if (!established_)
        return;
    queue_->changed(key, urgent, now());
    established_->produce_at(queue_->deadline());
}

void Peer::stop(Error cease, const std::string& reason) {
    for (BgpConnection* connection : connections_)
        if (connection)
            connection->close(cease);
    interrupt_policies();
    report(SessionState::idle, reason);
}

NeighborStatus Peer::status() const {
    const bool deaf = peering_.state() == SessionState::active && listen_error_ && !listen_error_->empty();
    NeighborStatus status{.address = neighbor_.address,
                          .asn = neighbor_.asn,
                          .state = std::string(name(deaf ? SessionState::idle : peering_.state())),
                          .reason = deaf ? *listen_error_ : peering_.reason(),
                          .since = peering_.since(),
                          .times_established = times_established_,
                          .updates = updates_};
    if (established_) {
        const Session::Agreement& agreement = established_->session().agreement();
        status.router_id = agreement.peer.router_id;
        status.families = agreement.families;
        status.hold_time = agreement.hold_time;
        status.extended_messages = agreement.peer.extended_messages;
        status.routes_advertised = queue_->advertised();
        status.routes_queued = queue_->queued();
    }
    return status;
}

void Peer::expire() {
    switch (peering_.expire(now())) {
    case bgpls::Peering::Action::connect: return connect();
    case bgpls::Peering::Action::abandon_connect:
        return finish_connect(tl::unexpected(connect_failure(neighbor_, ETIMEDOUT)));
    case bgpls::Peering::Action::none: return timer_.at(peering_.deadline());
    }
}

void Peer::connect() {
    advance(outbound, SessionState::connect);
    auto socket = start_connect(neighbor_);
    if (!socket)
        return end(outbound, socket.error());
    connecting_ = std::move(*socket);
    connect_watch_.emplace(context_.loop, connecting_.get());
    connect_watch_->when_writable([this] { finish_connect(connect_result(connecting_, neighbor_)); });
}

void Peer::finish_connect(const tl::expected<void, std::string>& result) {
    connect_watch_.reset();
    Fd socket = std::move(connecting_);
    if (result)
        open(outbound, std::move(socket));
    else
        end(outbound, result.error());
}

void Peer::open(Side side, Fd socket) {
    const bgpls::Identity& identity = context_.table.identity();
    connections_[side] = &context_.connections.open(
        std::move(socket), {identity.asn, identity.router_id, neighbor_.asn, neighbor_.hold_time, neighbor_.families},
        {.event = [this, side](
                      const Session::Event& event) { std::visit([&](const auto& any) { handle(side, any); }, event); },
         .produce = [this](Time time) { return produce(time); }});
    advance(side, SessionState::open_sent);
}

void Peer::close(Side side, Error cease, const std::string& reason) {
    connections_[side]->close(cease);
    end(side, reason);
}

/// RFC 4271 section 6.8.
void Peer::handle(Side side, const Session::Opened&) {
    const Side loser = collision_loser(context_.table.identity(), connections_[side]->session().agreement().peer);
    if (peering_.state(opposite(side)) == SessionState::open_confirm)
        close(loser, Error::collision, lost_collision);
    if (connections_[side])
        advance(side, SessionState::open_confirm);
}

void Peer::handle(Side side, const Session::Established&) {
    established_ = connections_[side];
    ++times_established_;
    const bgpls::Identity& identity = context_.table.identity();
    const Session::Agreement& agreement = established_->session().agreement();
    queue_.emplace(context_.table, neighbor_,
                   bgpls::Envelope{.asn = identity.asn,
                                   .external = agreement.peer.asn != identity.asn,
                                   .four_octet_as = agreement.peer.four_octet_as,
                                   .max_size = agreement.peer.extended_messages ? bgpls::max_extended_size
                                                                                : bgpls::max_message_size,
                                   .next_hop = next_hop()},
                   agreement.families);
    inbound_.emplace(context_.listeners, neighbor_, agreement);
    advance(side, SessionState::established);
    if (connections_[opposite(side)])
        close(opposite(side), Error::collision, lost_collision);
    else if (connecting_)
        finish_connect(tl::unexpected<std::string>(lost_collision));
}

void Peer::handle(Side side, const Session::Updated& updated) {
    count(&UpdateCounters::received);
    const Inbound::Verdict verdict = inbound_->take(updated.message, context_.table.identity().round_trip);
    if (verdict.error.empty())
        return;
    count(&UpdateCounters::errored);
    log::warning("neighbor {} sent a malformed UPDATE: {}", neighbor_.address.str(), verdict.error);
    if (verdict.ends_session)
        close(side, Error::malformed_attributes, verdict.error);
}

void Peer::handle(Side, const Session::RefreshAsked& asked) {
    queue_->refresh(asked.family);
}

void Peer::handle(Side side, const Session::Closed& closed) {
    end(side, closed.reason);
}

Time Peer::produce(Time time) {
    if (const auto step = queue_->next(time)) {
        if (!step->warning.empty())
            log::warning("neighbor {}: {}", neighbor_.address.str(), step->warning);
        if (!step->update.empty()) {
            established_->send(step->update);
            count(&UpdateCounters::sent);
        }
    }
    return queue_->deadline();
}

void Peer::advance(Side side, SessionState state) {
    const bool trigger = peering_.advanced(side, state, now());
    timer_.at(peering_.deadline());
    if (trigger)
        report(peering_.state(), "");
}

void Peer::end(Side side, const std::string& reason) {
    if (std::exchange(connections_[side], nullptr) == established_) {
        interrupt_policies();
        established_ = nullptr;
        queue_.reset();
        inbound_.reset();
    }
    const bool trigger = peering_.ended(side, reason, now());
    timer_.at(peering_.deadline());
    if (trigger)
        report(peering_.state(), reason);
}

void Peer::interrupt_policies() const {
    if (established_ && context_.listeners.policies && neighbor_.families & bgpls::sr_policy)
        context_.listeners.policies->interrupted(neighbor_.address);
}

void Peer::report(SessionState state, const std::string& reason) const {
    if (context_.observer.state_changed)
        context_.observer.state_changed(neighbor_.address, name(state), reason);
}

void Peer::count(uint64_t UpdateCounters::* counter) {
    ++(updates_.*counter);
    ++(context_.updates.*counter);
}

} // namespace srpmd
