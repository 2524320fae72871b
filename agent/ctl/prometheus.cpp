#include "agent/ctl/prometheus.hpp"

#include <fmt/core.h>

namespace srpmd::ctl {

std::string prometheus_metrics(const Status& status) {
    return fmt::format("# HELP srpmd_probes_sent_total Probes whose fate is settled.\n"
                       "# TYPE srpmd_probes_sent_total counter\nsrpmd_probes_sent_total {}\n",
                       status.prober.totals.sent);
}

} // namespace srpmd::ctl
