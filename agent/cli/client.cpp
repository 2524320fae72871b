#include "agent/cli/client.hpp"

#include "agent/config/config.hpp"
#include "agent/control/request_server.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

/// A little longer than the daemon's own limit, so that its refusal comes first.
constexpr auto patience = std::chrono::duration_cast<std::chrono::seconds>(control::Limits{}.total_time + 5s);

Fd call(const std::string& path) {
    const SocketAddress address(path);
    Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval timeout{.tv_sec = patience.count()};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
        setsockopt(socket.get(), SOL_SOCKET, option, &timeout, sizeof(timeout));
    if (socket && connect(socket.get(), address.get(), address.size) == 0)
        return socket;
    const int error = errno;
    throw Failure(
        fmt::format("cannot reach srpmd at {}: {}; {}", path, error_text(error),
                    error == EACCES ? "run as its user or in its group" : "start it, or give --control-socket"));
}

} // namespace

Flag control_socket_flag() {
    return {"control-socket", "PATH", fmt::format("the daemon's socket ({})", config::Config().control_socket)};
}

std::string control_socket(const Arguments& arguments) {
    return arguments.get("control-socket", config::Config().control_socket);
}

std::string ask(const std::string& path, const control::Request& request) {
    const Fd socket = call(path);
    const std::string line = control::encode_request(request);
    send(socket.get(), line.data(), line.size(), MSG_NOSIGNAL); // if the daemon refuses early, its answer says why

    std::string answer;
    std::array<char, 65536> buffer{};
    while (const ssize_t size = recv(socket.get(), buffer.data(), buffer.size(), 0)) {
        if (size > 0)
            answer.append(buffer.data(), size);
        else if (errno == EAGAIN)
            throw Failure(fmt::format("srpmd at {} has not answered for {} s", path, patience.count()));
        else if (errno != EINTR)
            break;
    }
    if (const size_t end = answer.find('\n'); end != std::string::npos) {
        const control::Head length = control::parse_head(std::string_view(answer).substr(0, end));
        if (!length && length.error().bad_input)
            throw BadInput(length.error().text);
        if (!length)
            throw Failure(length.error().text);
        if (answer.erase(0, end + 1).size() == *length)
            return answer;
    }
    throw Failure(fmt::format("srpmd at {} closed the connection before the end of its answer", path));
}

std::vector<Summary> ask_sessions(const std::string& socket, const std::string& name) {
    const auto answer = nlohmann::json::parse(ask(socket, {.topic = "sessions", .name = name, .json = true}));
    std::vector<Summary> sessions;
    for (const nlohmann::json& each : answer.at("sessions")) {
        const auto number = [&](const char* key) {
            return each.contains(key) ? std::optional(each[key].get<double>()) : std::nullopt;
        };
        sessions.push_back({each.at("name"), each.at("state"), each.at("window_s"), number("avg_us"),
                            number("variation_us"), number("loss_percent"), each.value("trouble", ""),
                            each.value("remark", "")});
    }
    return sessions;
}

double ask_counter(const std::string& socket, const std::string& name) {
    return nlohmann::json::parse(ask(socket, {.topic = "counters", .name = name, .json = true})).at(name);
}

} // namespace srpmd::cli
