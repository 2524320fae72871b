#include "agent/bgp/connection.hpp"

#include <netinet/tcp.h>

namespace srpmd {
namespace {

using bgpls::Session;
using bgpls::SessionState;

constexpr Duration slice = 1ms; // of encoding, before the loop gets a turn
constexpr size_t batch_size = 16384;
constexpr Duration linger_time = 500ms;

} // namespace

BgpConnection::BgpConnection(Loop& loop, Fd socket, const Session::Settings& settings, Handlers handlers,
                             Callback finished)
    : socket_(std::move(socket)),
      watch_(loop, socket_.get()),
      timer_(loop, [this] { serve(); }),
      session_(settings, now()),
      handlers_(std::move(handlers)),
      finished_(std::move(finished)) {
    watch_.on_readable([this] { serve(); });
    timer_.after(0s);
}

void BgpConnection::produce_at(Time time) {
    if (!awaiting_room_)
        timer_.no_later_than(time);
}

void BgpConnection::close(std::optional<bgpls::Error> cease) {
    session_.close(cease ? std::optional(bgpls::Notification{*cease}) : std::nullopt);
    write();
    timer_.after(0s);
}

/// Every wake-up reads first, so the hold timer never expires over a message that waits in the socket.
void BgpConnection::serve() {
    const Time time = read();
    while (const auto event = session_.poll(time))
        handlers_.event(*event);
    if (broken_ && session_.state() != SessionState::idle) {
        session_.close(std::nullopt);
        handlers_.event(Session::Closed{*broken_, Session::Closed::dropped});
    }
    if (session_.state() == SessionState::idle)
        return linger();
    write();
    const Time more = produce();
    write();
    timer_.at(session_.output().empty() ? std::min(session_.deadline(), more) : session_.deadline());
}

/// Returns a time that is fair to the peer even if this process is stopped midway: silence is dated from before the
/// read, and data from after it.
Time BgpConnection::read() {
    const Time before = now();
    std::array<uint8_t, bgpls::max_extended_size> buffer;
    const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size > 0) {
        session_.receive(View(buffer).first(size));
        return now();
    }
    const bool hung_up = size == 0 || errno == ECONNRESET;
    if (hung_up && session_.state() == SessionState::open_sent)
        broken_ =
            "the neighbor closed the connection before its OPEN; check that it expects a session from our address";
    else if (hung_up)
        broken_ = "the neighbor closed the connection";
    else if (errno != EAGAIN && errno != EINTR)
        broken_ = "the connection failed: " + error_text(errno);
    return before;
}

Time BgpConnection::produce() {
    if (session_.state() != SessionState::established || !handlers_.produce || !session_.output().empty())
        return never;
    Time time = now();
    for (const Time end = time + slice;;) {
        const Time more = handlers_.produce(time);
        time = now();
        if (more > time || time >= end || session_.output().size() >= batch_size)
            return more;
    }
}

/// A failure is left for read() to find, after any NOTIFICATION that explains it.
void BgpConnection::write() {
    if (const View output = session_.output(); !output.empty())
        if (const ssize_t size = ::send(socket_.get(), output.data(), output.size(), MSG_NOSIGNAL); size > 0)
            session_.sent(size, now());
    if (session_.output().empty() || std::exchange(awaiting_room_, true))
        return;
    watch_.when_writable([this] {
        awaiting_room_ = false;
        serve();
    });
}

/// Closing with input unread would reset the connection and could destroy the NOTIFICATION, so the peer closes first.
void BgpConnection::linger() {
    linger_until_ = std::min(linger_until_, now() + linger_time);
    if (broken_ || now() >= linger_until_)
        return std::exchange(finished_, {})();
    // The peer may be slow, and its NOTIFICATION can wait in the kernel for longer than we can.
    set_option(socket_, IPPROTO_TCP, TCP_NOTSENT_LOWAT, 1 << 20);
    write();
    if (session_.output().empty())
        shutdown(socket_.get(), SHUT_WR);
    timer_.at(linger_until_);
}

BgpConnection& BgpConnections::open(Fd socket, const Session::Settings& settings, BgpConnection::Handlers handlers) {
    const auto place = connections_.emplace(connections_.end());
    return place->emplace(loop_, std::move(socket), settings, std::move(handlers), [this, place] {
        connections_.erase(place);
        if (connections_.empty())
            for (Callback& done : std::exchange(waiting_, {}))
                loop_.post(std::move(done));
    });
}

void BgpConnections::when_all_closed(Callback done) {
    if (connections_.empty())
        loop_.post(std::move(done));
    else
        waiting_.push_back(std::move(done));
}

} // namespace srpmd
