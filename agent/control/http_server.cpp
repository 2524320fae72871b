#include "agent/control/http_server.hpp"

#include "agent/control/http.hpp"
#include "agent/control/request_server.hpp"
#include "agent/os/resolver.hpp"

#include <algorithm>
#include <fmt/core.h>

namespace srpmd::control {
namespace {

Answer failure(std::string_view status) {
    return {http::response_header(status, 0)};
}

std::string http_refusal(Refusal why) {
    switch (why) {
    case Refusal::too_large: return failure("431 Request Header Fields Too Large").head;
    case Refusal::too_slow: return failure("408 Request Timeout").head;
    default: return failure("503 Service Unavailable").head;
    }
}

void serve_http(Loop& loop, const std::vector<Resource>& resources, std::string_view header, Reply reply) {
    const auto request = http::parse_request(header);
    if (!request)
        return reply(failure("400 Bad Request"));
    if (request->method != "GET" && request->method != "HEAD")
        return reply(failure("405 Method Not Allowed"));
    const auto resource = std::ranges::find(resources, request->path, &Resource::path);
    if (resource == resources.end())
        return reply(failure("404 Not Found"));
    auto render = [write = resource->snapshot(request->query), type = resource->content_type,
                   with_body = request->method == "GET"] {
        std::string body = write();
        std::string head = http::response_header("200 OK", body.size(), type);
        return Answer{std::move(head), with_body ? std::move(body) : ""};
    };
    reply_from_thread(loop, std::move(render), std::move(reply));
}

Fd listen_on(std::string_view setting, const std::string& host_port) {
    const auto addresses = resolve(host_port);
    if (!addresses)
        throw Failure(fmt::format("{} {}: {}", setting, host_port, addresses.error()));
    int error = 0;
    for (const SocketAddress& address : *addresses) {
        Fd socket = open_socket(address.storage.ss_family, SOCK_STREAM);
        // With IP_FREEBIND the address may come up after the daemon does.
        if (socket && set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1) &&
            set_option(socket, IPPROTO_IP, IP_FREEBIND, 1) && bind(socket.get(), address.get(), address.size) == 0 &&
            listen(socket.get(), SOMAXCONN) == 0)
            return socket;
        if (error = errno; error != EAFNOSUPPORT)
            break;
    }
    throw Failure(fmt::format("{} {}: cannot listen: {}", setting, host_port, error_text(error)));
}

} // namespace

HttpServer::HttpServer(Loop& loop, std::string_view setting, const std::string& host_port,
                       std::vector<Resource> resources) {
    Fd socket = listen_on(setting, host_port);
    port_ = local_address(socket).port();
    const auto serve_header = [&loop, resources = std::move(resources)](std::string_view header, Reply reply) {
        serve_http(loop, resources, header, std::move(reply));
    };
    server_ =
        std::make_unique<RequestServer>(loop, std::move(socket), Protocol{"\r\n\r\n", serve_header, http_refusal});
}

HttpServer::~HttpServer() = default;

} // namespace srpmd::control
