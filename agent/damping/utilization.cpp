#include "agent/damping/utilization.hpp"

#include <cmath>

namespace srpmd::damping {

News Utilization::add(double utilized, std::optional<double> residual, Time now,
                      const config::BandwidthThresholds& thresholds, Duration advertise_interval) {
    if (!told_)
        return tell(utilized, Reason::first, now);
    const double rise = utilized - *told_;
    // On a link that is nearly full, a small share of the traffic is a large one of what is left.
    const double basis = residual && *residual > *told_ ? std::min(*told_, *residual - *told_) : *told_;
    const bool counts = std::abs(rise) > std::max(basis * thresholds.relative / 100, thresholds.absolute);
    lower_since_ = counts && rise < 0 ? std::min(lower_since_, now) : never;
    if (!counts)
        return {};
    if (residual && thresholds.accelerated && rise > *residual * *thresholds.accelerated / 100)
        return tell(utilized, Reason::accelerated, now);
    if (now - (rise > 0 ? told_at_ : lower_since_) >= advertise_interval)
        return tell(utilized, Reason::periodic, now);
    return {};
}

Reason Utilization::tell(double utilized, Reason reason, Time now) {
    told_ = utilized;
    told_at_ = now;
    lower_since_ = never;
    return reason;
}

} // namespace srpmd::damping
