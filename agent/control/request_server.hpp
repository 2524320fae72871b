// Connections that bring one request and take one answer, within limits of size, number and time.
#pragma once

#include "agent/os/loop.hpp"
#include "agent/os/socket.hpp"

namespace srpmd::control {

struct Limits {
    size_t connections = 16;
    size_t request_size = 8192;
    Duration request_time = 5s; ///< from connecting to the end of the request
    Duration stall_time = 10s;  ///< for which a client may take none of its answer
    Duration total_time = 60s;
    size_t unsent = 64 << 20; ///< octets of answers; past it, new requests wait
};

/// In two parts, so that a large body is never copied.
struct Answer {
    std::string head;
    std::string body;
};

using Reply = std::function<void(Answer)>;

enum class Refusal : uint8_t { busy, too_large, too_slow };

struct Protocol {
    std::string_view terminator; ///< ends a request
    /// Gets one request at a time, so that at most one snapshot of the daemon exists. It may reply later.
    std::function<void(std::string_view request, Reply)> serve;
    std::function<std::string(Refusal)> refusal;
};

class RequestServer {
public:
    RequestServer(Loop& loop, Fd listener, Protocol protocol, const Limits& limits = {});
    ~RequestServer();

private:
    struct State;
    std::shared_ptr<State> state_;
};

/// Runs `render` off the loop and replies with its result. What `render` holds is freed off the loop too.
void reply_from_thread(Loop& loop, std::function<Answer()> render, Reply reply);

} // namespace srpmd::control
