// The status in Prometheus's text format.
#pragma once

#include "agent/status/status.hpp"

namespace srpmd::status {

std::string prometheus_metrics(const Status& status);

} // namespace srpmd::status
