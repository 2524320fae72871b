// Delay, variation and loss as BGP-LS carries them, and the choice of which to carry.
#pragma once

#include "wire/optional_double.hpp"

#include <array>
#include <cstdint>

namespace srpmd::bgpls {

/// The values of one direction. Encoding rounds and clamps them as RFC 8570 section 4 says.
struct Metrics {
    OptionalDouble delay_us;
    OptionalDouble min_us;
    OptionalDouble max_us;
    OptionalDouble variation_us;
    OptionalDouble loss_percent;
    bool delay_anomalous = false;
    bool variation_anomalous = false;
    bool loss_anomalous = false;

    bool operator==(const Metrics&) const = default;
};

/// A set of TLVs: the values of the `advertise` setting.
enum AdvertisedMetrics : unsigned {
    delay = 1 << 0,
    min_max_delay = 1 << 1,
    variation = 1 << 2,
    loss = 1 << 3,
    rt_delay = 1 << 4,
    rt_min_max_delay = 1 << 5,
    rt_variation = 1 << 6,
    rt_loss = 1 << 7,
    list_metric = 1 << 8,
    forward_metrics = delay | min_max_delay | variation | loss,
    all_metrics = (1 << 9) - 1,
};

/// Less what `advertised_metrics` keeps back, by its bits of the forward TLVs.
inline Metrics only(unsigned advertised_metrics, Metrics metrics) {
    if (!(advertised_metrics & delay))
        metrics.delay_us.reset();
    if (!(advertised_metrics & min_max_delay))
        metrics.min_us = metrics.max_us = std::nullopt;
    if (!(advertised_metrics & variation))
        metrics.variation_us.reset();
    if (!(advertised_metrics & loss))
        metrics.loss_percent.reset();
    metrics.delay_anomalous &= metrics.delay_us || metrics.min_us;
    metrics.variation_anomalous &= metrics.variation_us.has_value();
    metrics.loss_anomalous &= metrics.loss_percent.has_value();
    return metrics;
}

/// A set of places: the values of the `level` setting.
enum Level : unsigned { path_level = 1, list_level = 2, all_levels = 3 };

/// The metrics to carry in each place, as sets of Content.
struct Selection {
    unsigned path = all_metrics;
    unsigned list = all_metrics;
    unsigned link = all_metrics;
};

struct Performance {
    Metrics forward;
    Metrics round_trip;
    /// The TLVs that the owner of these values allows. A neighbor gets those that it is allowed too.
    unsigned advertised_metrics = all_metrics;

    bool operator==(const Performance&) const = default;
};

/// Where the round-trip TLVs of draft-lin-idr-bgpls-te-policy-pm live, since they have no assigned code points.
struct RoundTripCodes {
    std::array<uint16_t, 4> types{65000, 65001, 65002, 65003}; ///< delay, min/max, variation, loss
    uint32_t enterprise = 32473; ///< starts the value of a private-use TLV (RFC 9552 section 5.4)

    bool operator==(const RoundTripCodes&) const = default;
};

} // namespace srpmd::bgpls
