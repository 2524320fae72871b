#include "agent/damping/utilization.hpp"

#include <cmath>

namespace srpmd::damping {

Trigger Utilization::add(double utilized, std::optional<double> residual, Time now,
                         const config::BandwidthThresholds& thresholds, Duration advertise_interval) {
    if (!advertised_)
        return advertise(utilized, Reason::first, now);
    const double rise = utilized - *advertised_;
    // On a link that is nearly full, a small share of the traffic is a large one of what is left.
    const double basis =
        residual && *residual > *advertised_ ? std::min(*advertised_, *residual - *advertised_) : *advertised_;
    const bool counts = std::abs(rise) > std::max(basis * thresholds.relative / 100, thresholds.absolute);
    lower_since_ = counts && rise < 0 ? std::min(lower_since_, now) : never;
    if (!counts)
        return {};
    if (residual && thresholds.accelerated && rise > *residual * *thresholds.accelerated / 100)
        return advertise(utilized, Reason::accelerated, now);
    if (now - (rise > 0 ? advertised_at_ : lower_since_) >= advertise_interval)
        return advertise(utilized, Reason::periodic, now);
    return {};
}

Reason Utilization::advertise(double utilized, Reason reason, Time now) {
    advertised_ = utilized;
    advertised_at_ = now;
    lower_since_ = never;
    return reason;
}

} // namespace srpmd::damping
