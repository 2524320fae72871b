// A read-only HTTP server with a fixed set of paths, within the limits of RequestServer.
#pragma once

#include "agent/os/loop.hpp"

namespace srpmd::control {

struct Resource {
    /// Writes the body. It runs off the loop, so it may use only what it holds.
    using Render = std::function<std::string()>;

    std::string path;
    std::string_view content_type;
    /// Runs on the loop for each request, and gets what follows the question mark.
    std::function<Render(const std::string& query)> snapshot;
};

class RequestServer;

class HttpServer {
public:
    /// Throws Failure, whose message starts with `setting`.
    HttpServer(Loop& loop, std::string_view setting, const std::string& host_port, std::vector<Resource> resources);
    ~HttpServer();

    uint16_t port() const { return port_; }

private:
    uint16_t port_ = 0;
    std::unique_ptr<RequestServer> server_;
};

} // namespace srpmd::control
