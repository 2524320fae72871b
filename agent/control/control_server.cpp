#include "agent/control/protocol.hpp"
#include "agent/control/request_server.hpp"
#include "agent/control/server.hpp"
#include "agent/status/show.hpp"

#include <filesystem>
#include <fmt/core.h>
#include <sys/stat.h>

namespace srpmd::control {
namespace {

constexpr mode_t owner_and_group = 0660;

[[noreturn]] void fail(const std::string& path, std::string_view cause) {
    throw Failure(fmt::format("control-socket {}: {}", path, cause));
}

void remove_if_stale(const std::string& path) {
    struct stat about{};
    if (lstat(path.c_str(), &about) != 0)
        return;
    if (!S_ISSOCK(about.st_mode))
        fail(path, "it exists and is not a socket; remove it, or choose another path");
    const SocketAddress address(path);
    const Fd caller = open_socket(AF_UNIX, SOCK_STREAM);
    if (connect(caller.get(), address.get(), address.size) == 0 || errno == EAGAIN) {
        ucred peer{};
        socklen_t size = sizeof(peer);
        getsockopt(caller.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
        fail(path, fmt::format("another srpmd{} is using it; stop that one, or choose another control-socket",
                               peer.pid > 0 ? fmt::format(" (pid {})", peer.pid) : ""));
    }
    if (errno != ECONNREFUSED || unlink(path.c_str()) != 0)
        fail(path, "cannot replace the socket that is there: " + error_text(errno));
}

Answer error_answer(const status::Error& error) {
    return {encode_head(tl::unexpected(error))};
}

std::string refusal(Refusal why) {
    constexpr Limits limits;
    switch (why) {
    case Refusal::too_large:
        return error_answer({fmt::format("bad request: longer than {} octets", limits.request_size), true}).head;
    case Refusal::too_slow:
        return error_answer({fmt::format("bad request: no whole line within {} s", seconds(limits.request_time)), true})
            .head;
    default:
        return error_answer({fmt::format("srpmd is busy: it serves {} control connections at a time, for {} s each",
                                         limits.connections, seconds(limits.total_time))})
            .head;
    }
}

void serve(Loop& loop, const Handlers& handlers, std::string_view line, Reply reply) {
    const auto request = parse_request(line);
    if (!request)
        return reply(error_answer(request.error()));
    if (request->command == Request::Command::reload)
        return handlers.reload([reply = std::move(reply)](const std::string& error) {
            reply(error.empty() ? Answer{encode_head(0)} : error_answer({error, true}));
        });
    const auto topic = status::find_topic(request->topic);
    if (!topic)
        return reply(error_answer(topic.error()));
    auto answer = [topic = *topic, request = *request, status = handlers.status((*topic)->needs_sessions)] {
        auto body = render(*topic, request.name, request.json, status);
        return body ? Answer{encode_head(body->size()), std::move(*body)} : error_answer(body.error());
    };
    reply_from_thread(loop, std::move(answer), std::move(reply));
}

} // namespace

/// Removes the socket's name in the end, unless another socket has taken it.
struct ControlServer::SocketFile {
    explicit SocketFile(std::string bound) : path(std::move(bound)) { lstat(path.c_str(), &ours); }
    ~SocketFile() {
        if (struct stat there{};
            lstat(path.c_str(), &there) == 0 && there.st_dev == ours.st_dev && there.st_ino == ours.st_ino)
            unlink(path.c_str());
    }

    std::string path;
    struct stat ours{};
};

ControlServer::ControlServer(Loop& loop, const std::string& path, Handlers handlers) {
    const SocketAddress address(path);
    std::error_code error;
    if (const auto folder = std::filesystem::path(path).parent_path(); !folder.empty())
        if (std::filesystem::create_directories(folder, error); error)
            fail(path, "cannot make its folder: " + error.message());
    remove_if_stale(path);

    // The file is born with the socket's own mode less the umask, so it is never wider than it should be.
    Fd socket = open_socket(AF_UNIX, SOCK_STREAM);
    if (!socket || fchmod(socket.get(), owner_and_group) != 0 || bind(socket.get(), address.get(), address.size) != 0)
        fail(path, error_text(errno));
    file_ = std::make_unique<SocketFile>(path);
    if (chmod(path.c_str(), owner_and_group) != 0 || listen(socket.get(), SOMAXCONN) != 0)
        fail(path, error_text(errno));

    const auto serve_line = [&loop, handlers = std::move(handlers)](std::string_view line, Reply reply) {
        serve(loop, handlers, line, std::move(reply));
    };
    server_ = std::make_unique<RequestServer>(loop, std::move(socket), Protocol{"\n", serve_line, refusal});
}

ControlServer::~ControlServer() {
    file_.reset(); // while it still listens, so that a successor's socket is never the one removed
}

} // namespace srpmd::control
