// What `srpmctl collect --http` serves. docs/collector.md describes each path.
#pragma once

#include "agent/cli/collect/route.hpp"
#include "agent/control/http_server.hpp"

namespace srpmd::cli {

std::vector<control::Resource> collector_site(const std::function<RouteTable()>& snapshot);

} // namespace srpmd::cli
