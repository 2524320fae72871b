#include "agent/control/server.hpp"
#include "agent/status/exposition.hpp"
#include "agent/status/prometheus.hpp"

namespace srpmd::control {

MetricsServer::MetricsServer(Loop& loop, const std::string& host_port, Handlers handlers)
    : HttpServer(loop, "metrics", host_port,
                 {{"/metrics", status::Exposition::content_type, [handlers = std::move(handlers)](const std::string&) {
                       return [status = handlers.status(true)] { return status::prometheus_metrics(status); };
                   }}}) {}

} // namespace srpmd::control
