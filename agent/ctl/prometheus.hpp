// The status in Prometheus's text format.
#pragma once

#include "agent/ctl/status.hpp"

namespace srpmd::ctl {

std::string prometheus_metrics(const Status& status);

} // namespace srpmd::ctl
