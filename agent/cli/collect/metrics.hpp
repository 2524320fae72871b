// The collector's table in Prometheus's text format.
#pragma once

#include "agent/cli/collect/route.hpp"

namespace srpmd::cli {

std::string collector_metrics(const RouteTable& table);

} // namespace srpmd::cli
