// One configured neighbor: its connections, and the routes that flow to it.
#pragma once

#include "agent/bgp/connection.hpp"
#include "agent/bgp/inbound.hpp"
#include "bgpls/peering.hpp"
#include "bgpls/route_queue.hpp"

namespace srpmd {

class Peer {
public:
    /// What all the peers of a speaker share.
    struct Context {
        Loop& loop;
        Speaker::Observer observer;
        Inbound::Listeners listeners;
        BgpConnections connections{loop};
        bgpls::RouteTable table;
        UpdateCounters updates;
        Time stopped = Time::min(); ///< when the run before this one ended
        bool restarting = false;
        Speaker::Withholdings inherited;        ///< from that run
        std::set<bgpls::RouteKey> failed_links; ///< while restarting
    };

    Peer(Context& context, const bgpls::Neighbor& neighbor);

    /// Takes new settings if the session can live on under them.
    bool adopt(const bgpls::Neighbor& neighbor);
    /// Takes a connection from the neighbor's address.
    void accept(Fd socket);
    /// Why a passive neighbor has no listener; empty when it has one.
    void set_listen_error(const std::string& error);
    void changed(const bgpls::RouteKey& key, bool urgent);
    /// Does not leave the last run's route with the neighbor until End-of-RIB.
    void withdraw_failed_link(const bgpls::RouteKey& key);
    /// Brings what is kept from the neighbor up to date.
    void review();
    /// Sends a Cease, unless srpmd `restarts` and the neighbor can help with that. Only destruction may follow.
    void stop(bgpls::Error cease, const std::string& reason, bool restarts = false);

    /// True also if it is no controller.
    bool has_sent_policies() const;
    const std::vector<bgpls::Withheld>& withheld() const { return rejections_.withheld(); }
    NeighborStatus status() const;

private:
    void expire();
    void connect();
    void finish_connect(const tl::expected<void, std::string>& result);
    void open(bgpls::Side side, Fd socket);
    void close(bgpls::Side side, bgpls::Error cease, const std::string& reason);
    std::optional<bgpls::GracefulRestart> restart_capability() const;
    Time stale_until() const;
    bool awaits_values() const { return context_.restarting && now() < stale_until(); }
    bgpls::Envelope envelope() const;

    void handle(bgpls::Side side, const bgpls::Session::Opened&);
    void handle(bgpls::Side side, const bgpls::Session::Established&);
    void handle(bgpls::Side side, const bgpls::Session::Updated& updated);
    void handle(bgpls::Side side, const bgpls::Session::RefreshAsked& asked);
    void handle(bgpls::Side side, const bgpls::Session::Closed& closed);
    Time produce(Time time);

    void advance(bgpls::Side side, bgpls::SessionState state);
    void end(bgpls::Side side, const bgpls::Session::Closed& closed);
    void note_restart();
    void report(bgpls::SessionState state, const std::string& reason) const;
    void count(uint64_t UpdateCounters::* counter);

    Context& context_;
    bgpls::Neighbor neighbor_;
    bgpls::Peering peering_;
    bgpls::Rejections rejections_;
    Timer timer_;
    Timer reviewer_;
    Fd connecting_;
    std::optional<Watch> connect_watch_;
    std::array<BgpConnection*, 2> connections_{};
    BgpConnection* established_ = nullptr;
    std::optional<bgpls::RouteQueue> queue_; ///< while established
    std::optional<Inbound> inbound_;         ///< likewise
    std::optional<std::string> listen_error_;
    bool listens_ = false; ///< we opened the last session, so a connection that fails shows that the neighbor is down
    UpdateCounters updates_;
    uint64_t times_established_ = 0;
};

} // namespace srpmd
