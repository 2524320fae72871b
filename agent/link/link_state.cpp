#include "agent/link/link_state.hpp"

#include "bgpls/metric_tlvs.hpp"

#include <algorithm>

namespace srpmd::link {
namespace {

using Maybe = std::optional<double>;

Maybe what_is_left(Maybe whole, Maybe part) {
    return whole && part ? Maybe(std::max(*whole - *part, 0.0)) : std::nullopt;
}

Maybe given_or(const config::Figure<double>& figure, Maybe found) {
    return figure.given ? figure.given : found;
}

bgpls::Metrics forward_of(const config::Link& link, bgpls::Metrics metrics) {
    metrics = bgpls::only(link.settings->advertised_metrics, metrics);
    metrics.delay_us = link.delay_us.over(metrics.delay_us);
    metrics.variation_us = link.variation_us.over(metrics.variation_us);
    metrics.loss_percent = link.loss_percent.over(metrics.loss_percent);
    if (const auto& extremes = link.min_max_us.given) {
        metrics.min_us = extremes->front();
        metrics.max_us = extremes->back();
    }
    metrics.variation_anomalous = false; // TLV 1116 has none
    return bgpls::only(link.advertised_metrics, metrics);
}

} // namespace

Maybe residual_bandwidth(const config::Link& link, Maybe speed) {
    return given_or(link.residual_bandwidth,
                    what_is_left(given_or(link.max_bandwidth, speed), link.reserved_bandwidth));
}

bgpls::LinkState link_state(const config::Link& link, const Findings& found) {
    bgpls::LinkState state = link.given;
    state.max_bandwidth = link.max_bandwidth.over(found.speed);
    std::optional<bgpls::Unreserved> all_reservable;
    if (state.max_reservable_bandwidth)
        all_reservable.emplace().fill(*state.max_reservable_bandwidth);
    state.unreserved_bandwidth = link.unreserved_bandwidth.over(all_reservable);

    // RFC 8570 section 4.6 leaves out the traffic inside reservations, which the counters cannot tell apart.
    const Maybe residual = residual_bandwidth(link, found.speed);
    const Maybe available = what_is_left(residual, given_or(link.utilized_bandwidth, found.utilized));
    state.bandwidths = {link.residual_bandwidth.over(residual), link.available_bandwidth.over(available),
                        link.utilized_bandwidth.over(found.utilized)};
    state.forward = forward_of(link, found.forward);
    if (link.te_metric_is_delay())
        state.te_metric = state.forward.delay_us ? std::max(1U, bgpls::delay_field(*state.forward.delay_us))
                                                 : found.te_metric_without_delay;
    return state;
}

} // namespace srpmd::link
