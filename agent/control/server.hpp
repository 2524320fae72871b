// The daemon's two ways to be asked: the control socket, and the Prometheus endpoint.
#pragma once

#include "agent/control/http_server.hpp"
#include "agent/status/status.hpp"

namespace srpmd::control {

struct Handlers {
    /// A snapshot; without `sessions` it leaves out paths and links.
    std::function<Status(bool sessions)> status;
    /// Calls back with an empty error if the new configuration was applied.
    std::function<void(std::function<void(const std::string& error)>)> reload;
};

class ControlServer {
public:
    /// Makes the socket, for its owner and group only, and its folder. Throws Failure.
    ControlServer(Loop& loop, const std::string& path, Handlers handlers);
    ~ControlServer();

private:
    struct SocketFile;
    std::unique_ptr<SocketFile> file_;
    std::unique_ptr<RequestServer> server_;
};

class MetricsServer : public HttpServer {
public:
    /// Throws Failure.
    MetricsServer(Loop& loop, const std::string& host_port, Handlers handlers);
};

} // namespace srpmd::control
