// Runs a bgpls::Session over a connected socket.
#pragma once

#include "agent/os/loop.hpp"
#include "agent/os/socket.hpp"
#include "bgpls/session.hpp"

#include <list>

namespace srpmd {

/// Its user must forget it at the Closed event or on calling close(). It then says its last words and frees itself.
class BgpConnection {
public:
    struct Handlers {
        std::function<void(const bgpls::Session::Event&)> event;
        /// Asked while established and the socket has room: may send() a little, and says when to ask again.
        std::function<Time(Time now)> produce;
    };

    BgpConnection(Loop& loop, Fd socket, const bgpls::Session::Settings& settings, Handlers handlers,
                  Callback finished);

    void send(View message) { session_.send(message, now()); }
    /// Has `produce` asked no later than this, room permitting.
    void produce_at(Time time);
    /// Without a Cease, a neighbor that helps with graceful restart keeps our routes.
    void close(std::optional<bgpls::Error> cease);

    const bgpls::Session& session() const { return session_; }
    Address local_address() const { return srpmd::local_address(socket_).address(); }

private:
    void serve();
    Time read();
    Time produce();
    void write();
    void linger();

    Fd socket_;
    Watch watch_;
    Timer timer_;
    bgpls::Session session_;
    Handlers handlers_;
    Callback finished_;
    std::optional<std::string> broken_; ///< why nothing more can be read
    bool awaiting_room_ = false;
    Time linger_until_ = never;
};

/// Owns connections, so that one can outlive its user for long enough to deliver a NOTIFICATION.
class BgpConnections {
public:
    explicit BgpConnections(Loop& loop) : loop_(loop) {}

    /// No handler is called before this returns.
    BgpConnection& open(Fd socket, const bgpls::Session::Settings& settings, BgpConnection::Handlers handlers);
    /// Calls back once none is left, which is within a second of closing the last.
    void when_all_closed(Callback done);

private:
    Loop& loop_;
    std::list<std::optional<BgpConnection>> connections_;
    std::vector<Callback> waiting_;
};

} // namespace srpmd
