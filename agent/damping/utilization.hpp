// The utilization of a link that is worth advertising, from that of each window.
#pragma once

#include "agent/config/link.hpp"
#include "agent/damping/reason.hpp"

namespace srpmd::damping {

class Utilization {
public:
    /// Bandwidths are in bits a second. `residual` is what there is to use, if that is known.
    Trigger add(double utilized, std::optional<double> residual, Time now,
                const config::BandwidthThresholds& thresholds, Duration advertise_interval);
    std::optional<double> advertised() const { return advertised_; }

private:
    Reason advertise(double utilized, Reason reason, Time now);

    std::optional<double> advertised_;
    Time advertised_at_;
    Time lower_since_ = never; ///< the end of the first of the windows in a row that were lower
};

} // namespace srpmd::damping
