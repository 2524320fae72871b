// The utilization of a link that is worth telling, from that of each window.
#pragma once

#include "agent/config/link.hpp"
#include "agent/damping/reason.hpp"

namespace srpmd::damping {

class Utilization {
public:
    /// Bandwidths are in bits a second. `residual` is what there is to use, if that is known.
    News add(double utilized, std::optional<double> residual, Time now, const config::BandwidthThresholds& thresholds,
             Duration advertise_interval);
    std::optional<double> told() const { return told_; }

private:
    Reason tell(double utilized, Reason reason, Time now);

    std::optional<double> told_;
    Time told_at_;
    Time lower_since_ = never; ///< the end of the first of the windows in a row that were lower
};

} // namespace srpmd::damping
