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
/// A second connection within this time is the other half of a simultaneous start, and no sign of a restart.
constexpr Duration collision_time = 1s;
/// End-of-RIB is to reach the neighbor before the restart time is over.
constexpr Duration restart_margin = 500ms;

} // namespace

Peer::Peer(Context& context, const bgpls::Neighbor& neighbor)
    : context_(context),
      neighbor_(neighbor),
      peering_(neighbor.passive, now(), std::random_device()()),
      timer_(context.loop, [this] { expire(); }),
      reviewer_(context.loop, [this] { review(); }) {
    if (const auto known = context.inherited.find({neighbor.name(), neighbor.port});
        known != context.inherited.end() && neighbor.withhold_time)
        rejections_ = bgpls::Rejections(known->second);
    timer_.at(peering_.deadline());
}

bool Peer::adopt(const bgpls::Neighbor& neighbor) {
    bgpls::Neighbor adapted = neighbor_;
    adapted.next_hop = neighbor.next_hop;
    adapted.max_update_rate = neighbor.max_update_rate;
    adapted.nlri = neighbor.nlri;
    adapted.advertised_metrics = neighbor.advertised_metrics;
    adapted.levels = neighbor.levels;
    adapted.local_preference = neighbor.local_preference;
    adapted.communities = neighbor.communities;
    adapted.withhold_time = neighbor.withhold_time;
    if (adapted != neighbor)
        return false;
    if (std::exchange(neighbor_, neighbor) != neighbor && established_)
        queue_->reconfigure(neighbor_, envelope());
    if (neighbor_.withhold_time)
        rejections_.retry(now());
    else
        rejections_ = bgpls::Rejections();
    review();
    return true;
}

void Peer::review() {
    if (!established_)
        return;
    rejections_.advance(now(), queue_->has_passed());
    const bool waits = awaits_values();
    queue_->set_gate({rejections_.blocked(), waits, waits || rejections_.is_trying()});
    established_->produce_at(queue_->deadline());
    reviewer_.at(std::min(rejections_.deadline(), waits ? stale_until() : never));
}

void Peer::accept(Fd socket) {
    const Address local = local_address(socket).address();
    if (neighbor_.local_address && local != *neighbor_.local_address)
        return log::warning("refused a BGP connection from {} to {}: its local-address is {}", neighbor_.name(),
                            local.str(), neighbor_.local_address->str());
    if (!limit_hops(socket, local.is_v6(), neighbor_.ttl_security))
        return log::warning("cannot apply ttl-security to {}: {}", neighbor_.name(), error_text(errno));
    if (established_ && established_->session().agreement().peer.graceful_restart &&
        now() - peering_.since() > collision_time) { // RFC 4724 section 4.2
        established_->close(std::nullopt);
        end(established_ == connections_[inbound] ? inbound : outbound,
            {"the neighbor has restarted", Session::Closed::dropped});
        note_restart();
    }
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

void Peer::withdraw_failed_link(const bgpls::RouteKey& key) {
    if (!established_ || !awaits_values())
        return;
    queue_->withdraw_stale(key, bgpls::link_nlri, now());
    established_->produce_at(queue_->deadline());
}

void Peer::stop(Error cease, const std::string& reason, bool restarts) {
    // A NOTIFICATION on a connection that is not established yet could also end the neighbor's wait for us.
    const bool silently = restarts && neighbor_.restart_time &&
                          (!established_ || established_->session().agreement().peer.graceful_restart);
    for (BgpConnection* connection : connections_)
        if (connection)
            connection->close(silently ? std::nullopt : std::optional(cease));
    if (inbound_)
        inbound_->ended(std::nullopt);
    report(SessionState::idle, silently ? reason + ", for a graceful restart" : reason);
}

bool Peer::has_sent_policies() const {
    return !(neighbor_.families & bgpls::sr_policy) || (inbound_ && inbound_->has_sent_policies());
}

NeighborStatus Peer::status() const {
    const bool deaf = peering_.state() == SessionState::active && listen_error_ && !listen_error_->empty();
    NeighborStatus status{.address = neighbor_.address,
                          .name = neighbor_.name(),
                          .interface = neighbor_.interface,
                          .vrf = neighbor_.vrf,
                          .asn = neighbor_.asn,
                          .state = std::string(name(deaf ? SessionState::idle : peering_.state())),
                          .reason = deaf ? *listen_error_ : peering_.reason(),
                          .since = peering_.since(),
                          .times_established = times_established_,
                          .updates = updates_,
                          .withheld = rejections_.withheld(),
                          .awaits_values = awaits_values(),
                          .tries_kinds = rejections_.is_trying()};
    if (established_) {
        const Session::Agreement& agreement = established_->session().agreement();
        status.router_id = agreement.peer.router_id;
        status.families = agreement.families;
        status.hold_time = agreement.hold_time;
        status.extended_messages = agreement.peer.extended_messages;
        status.helps_restart = agreement.peer.graceful_restart.has_value();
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
        return finish_connect(tl::unexpected(socket.error()));
    connecting_ = std::move(*socket);
    connect_watch_.emplace(context_.loop, connecting_.get());
    connect_watch_->when_writable([this] { finish_connect(connect_result(connecting_, neighbor_)); });
}

void Peer::finish_connect(const tl::expected<void, std::string>& result) {
    connect_watch_.reset();
    Fd socket = std::move(connecting_);
    if (result)
        return open(outbound, std::move(socket));
    if (listens_)
        note_restart();
    end(outbound, {result.error()});
}

void Peer::open(Side side, Fd socket) {
    const bgpls::Identity& identity = context_.table.identity();
    connections_[side] = &context_.connections.open(
        std::move(socket),
        {identity.asn, identity.identifier(), neighbor_.asn, neighbor_.hold_time, neighbor_.families,
         restart_capability()},
        {.event = [this, side](
                      const Session::Event& event) { std::visit([&](const auto& any) { handle(side, any); }, event); },
         .produce = [this](Time time) { return produce(time); }});
    advance(side, SessionState::open_sent);
}

void Peer::close(Side side, Error cease, const std::string& reason) {
    connections_[side]->close(cease);
    end(side, {reason});
}

std::optional<bgpls::GracefulRestart> Peer::restart_capability() const {
    if (!neighbor_.restart_time || !(neighbor_.families & bgpls::bgp_ls))
        return neighbor_.families & bgpls::sr_policy ? std::optional(bgpls::GracefulRestart()) : std::nullopt;
    // A neighbor that noticed our going late may hold routes that are older than the restart time.
    const bool still_holds = times_established_ > 0 || now() < stale_until();
    return bgpls::GracefulRestart{.restarted = times_established_ == 0 && still_holds,
                                  .seconds = static_cast<uint16_t>(*neighbor_.restart_time / 1s),
                                  .families = {{{bgpls::afi::link_state, bgpls::safi::link_state}, still_holds}}};
}

/// Until when the neighbor may keep the routes of our last run.
Time Peer::stale_until() const {
    return neighbor_.restart_time ? context_.stopped + (*neighbor_.restart_time - restart_margin) : Time::min();
}

bgpls::Envelope Peer::envelope() const {
    const bgpls::Identity& identity = context_.table.identity();
    const bgpls::Open& peer = established_->session().agreement().peer;
    const Address local = established_->local_address(); // a link-local one would mean nothing behind the neighbor
    return {.asn = identity.asn,
            .external = peer.asn != identity.asn,
            .four_octet_as = peer.four_octet_as,
            .max_size = peer.extended_messages ? bgpls::max_extended_size : bgpls::max_message_size,
            .next_hop = neighbor_.next_hop.value_or(local.is_link_local() ? identity.router_id : local),
            .local_preference = neighbor_.local_preference,
            .communities = neighbor_.communities};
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
    listens_ = side == outbound;
    ++times_established_;
    const Session::Agreement& agreement = established_->session().agreement();
    queue_.emplace(context_.table, neighbor_, envelope(), agreement.families);
    rejections_.established(now());
    review();
    for (const bgpls::RouteKey& key : context_.failed_links)
        withdraw_failed_link(key);
    if (agreement.peer.graceful_restart) // a controller that restarts waits for this
        for (const bgpls::AfiSafi& family : agreement.peer.families)
            if (family_of(family) & agreement.families & bgpls::sr_policy)
                established_->send(encode_withdrawal(family, {}));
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
    log::warning("neighbor {} sent a malformed UPDATE: {}", neighbor_.name(), verdict.error);
    if (verdict.ends_session)
        close(side, Error::malformed_attributes, verdict.error);
}

void Peer::handle(Side, const Session::RefreshAsked& asked) {
    queue_->refresh(asked.family);
}

void Peer::handle(Side side, const Session::Closed& closed) {
    end(side, closed);
}

Time Peer::produce(Time time) {
    if (const auto step = queue_->next(time)) {
        if (!step->warning.empty())
            log::warning("neighbor {}: {}", neighbor_.name(), step->warning);
        if (!step->update.empty()) {
            established_->send(step->update);
            count(&UpdateCounters::sent);
        }
        if (step->announces != 0)
            rejections_.announced(step->announces, step->is_new, time);
    }
    return queue_->deadline();
}

void Peer::advance(Side side, SessionState state) {
    const bool trigger = peering_.advanced(side, state, now());
    timer_.at(peering_.deadline());
    if (trigger)
        report(peering_.state(), "");
}

void Peer::end(Side side, const Session::Closed& closed) {
    const std::string& reason = closed.reason;
    if (std::exchange(connections_[side], nullptr) == established_ && established_) {
        inbound_->ended(closed.how);
        if (const auto withheld =
                neighbor_.withhold_time ? rejections_.ended(closed, now(), *neighbor_.withhold_time) : std::nullopt)
            log::warning("neighbor {}: {}", neighbor_.name(), withheld->explanation());
        established_ = nullptr;
        queue_.reset();
        inbound_.reset();
    }
    const bool trigger = peering_.ended(side, reason, now());
    timer_.at(peering_.deadline());
    if (trigger)
        report(peering_.state(), reason);
}

void Peer::note_restart() {
    if (const auto kind = rejections_.restarted())
        log::info("neighbor {} was only restarting, so {} routes are offered again", neighbor_.name(), name(*kind));
}

void Peer::report(SessionState state, const std::string& reason) const {
    if (context_.observer.state_changed)
        context_.observer.state_changed(neighbor_, name(state), reason, rejections_.withheld());
}

void Peer::count(uint64_t UpdateCounters::* counter) {
    ++(updates_.*counter);
    ++(context_.updates.*counter);
}

} // namespace srpmd
