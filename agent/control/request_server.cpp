#include "agent/control/request_server.hpp"

#include "agent/os/log.hpp"

#include <map>

namespace srpmd::control {
namespace {

constexpr size_t octets_at_a_time = 256 << 10; ///< then the loop gets on with its other work

} // namespace

struct Connection {
    enum class Phase : uint8_t { reading, waiting, answering };

    Connection(Loop& loop, Fd accepted, Callback expired)
        : socket(std::move(accepted)), watch(std::in_place, loop, socket.get()), timer(loop, std::move(expired)) {}

    size_t answer_size() const { return answer.head.size() + answer.body.size(); }

    Fd socket;
    std::optional<Watch> watch;
    Timer timer;
    Time opened = now();
    Phase phase = Phase::reading;
    std::string request;
    Answer answer;
    size_t sent = 0;
};

struct RequestServer::State : std::enable_shared_from_this<State> {
    using Id = uint64_t;

    State(Loop& its_loop, Fd its_listener, Protocol its_protocol, const Limits& its_limits)
        : loop(its_loop), listener(std::move(its_listener)), protocol(std::move(its_protocol)), limits(its_limits) {}

    void listen();
    void accept_one();
    void refuse(const Fd& socket, Refusal refusal) const;
    void expire(Id id);
    void read(Id id);
    void serve_next();
    void answer(Id id, Answer answer);
    void write(Id id);
    void close(Id id);

    Loop& loop;
    Fd listener;
    Protocol protocol;
    Limits limits;
    std::optional<Watch> watch;
    Timer pause{loop, [this] { listen(); }};
    Timer turn{loop, [this] { serve_next(); }};
    std::map<Id, Connection> connections; ///< the oldest first
    Id last_id = 0;
    std::optional<Id> serving;
};

void RequestServer::State::listen() {
    watch.emplace(loop, listener.get());
    watch->on_readable([this] { accept_one(); });
}

void RequestServer::State::accept_one() {
    Fd socket(accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!socket) {
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            log::warning("cannot accept a control or metrics connection: {}", error_text(errno));
            watch.reset(); // it would fire again at once
            pause.after(1s);
        }
        return;
    }
    if (connections.size() >= limits.connections)
        return refuse(socket, Refusal::busy);
    const Id id = ++last_id;
    Connection& connection =
        connections.try_emplace(id, loop, std::move(socket), [this, id] { expire(id); }).first->second;
    connection.timer.after(limits.request_time);
    connection.watch->on_readable([this, id] { read(id); });
}

void RequestServer::State::refuse(const Fd& socket, Refusal refusal) const {
    const std::string text = protocol.refusal(refusal);
    send(socket.get(), text.data(), text.size(), MSG_NOSIGNAL); // short, and the first on this socket, so it fits
}

void RequestServer::State::expire(Id id) {
    const Connection& connection = connections.at(id);
    if (connection.phase != Connection::Phase::answering)
        refuse(connection.socket, connection.phase == Connection::Phase::reading ? Refusal::too_slow : Refusal::busy);
    close(id);
}

void RequestServer::State::read(Id id) {
    Connection& connection = connections.at(id);
    std::string buffer(limits.request_size - connection.request.size(), '\0');
    const ssize_t size = recv(connection.socket.get(), buffer.data(), buffer.size(), 0);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    if (size <= 0)
        return close(id);
    connection.request.append(buffer, 0, size);
    if (const size_t end = connection.request.find(protocol.terminator); end != std::string::npos) {
        connection.request.resize(end + protocol.terminator.size());
        connection.phase = Connection::Phase::waiting;
        connection.watch.emplace(loop, connection.socket.get()); // no more reading
        connection.timer.at(connection.opened + limits.total_time);
        turn.after(0s);
    } else if (connection.request.size() == limits.request_size) {
        refuse(connection.socket, Refusal::too_large);
        close(id);
    }
}

void RequestServer::State::serve_next() {
    size_t unsent = 0;
    for (const auto& [id, connection] : connections)
        unsent += connection.answer_size();
    if (serving || unsent > limits.unsent)
        return;
    for (auto& [id, connection] : connections) {
        if (connection.phase != Connection::Phase::waiting)
            continue;
        serving = id;
        const auto self = shared_from_this(); // a reload may destroy the server
        const std::string request = std::move(connection.request);
        return protocol.serve(request, [weak = weak_from_this(), served = id](Answer result) {
            if (const auto state = weak.lock(); state && state->serving == served)
                state->answer(served, std::move(result));
        });
    }
}

void RequestServer::State::answer(Id id, Answer answer) {
    Connection& connection = connections.at(id);
    connection.answer = std::move(answer);
    connection.phase = Connection::Phase::answering;
    serving.reset();
    turn.after(0s);
    write(id);
}

void RequestServer::State::write(Id id) {
    Connection& connection = connections.at(id);
    const auto& [head, body] = connection.answer;
    for (const size_t stop = std::min(connection.answer_size(), connection.sent + octets_at_a_time);
         connection.sent < stop;) {
        const std::string_view part =
            connection.sent < head.size()
                ? std::string_view(head).substr(connection.sent)
                : std::string_view(body).substr(connection.sent - head.size(), octets_at_a_time);
        const ssize_t size = send(connection.socket.get(), part.data(), part.size(), MSG_NOSIGNAL);
        if (size < 0 && errno != EAGAIN && errno != EINTR)
            return close(id);
        if (size < 0)
            break;
        connection.sent += size;
    }
    if (connection.sent == connection.answer_size())
        return close(id);
    connection.timer.at(std::min(now() + limits.stall_time, connection.opened + limits.total_time));
    connection.watch->when_writable([this, id] { write(id); });
}

void RequestServer::State::close(Id id) {
    connections.erase(id);
    if (serving == id)
        serving.reset();
    turn.after(0s);
}

RequestServer::RequestServer(Loop& loop, Fd listener, Protocol protocol, const Limits& limits)
    : state_(std::make_shared<State>(loop, std::move(listener), std::move(protocol), limits)) {
    state_->listen();
}

RequestServer::~RequestServer() = default;

void reply_from_thread(Loop& loop, std::function<Answer()> render, Reply reply) {
    const auto result = std::make_shared<Answer>();
    loop.offload(
        [result, render = std::move(render)]() mutable {
            try {
                *result = std::exchange(render, nullptr)();
            } catch (const std::bad_alloc&) {
                *result = {}; // the client sees its connection close, and the daemon lives on
            }
        },
        [result, reply = std::move(reply)] { reply(std::move(*result)); });
}

} // namespace srpmd::control
