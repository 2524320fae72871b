// A link to measure and advertise.
#pragma once

#include "agent/config/settings.hpp"
#include "bgpls/link_route.hpp"

namespace srpmd::config {

/// The value of a TLV that srpmd can find out by itself. The operator may give it instead, or switch it off.
template <typename T>
struct Figure {
    bool automatic = true;
    std::optional<T> given;

    std::optional<T> over(const std::optional<T>& found) const { return automatic ? found : given; }
    bool operator==(const Figure&) const = default;
};

/// When a change in utilization is worth advertising.
struct BandwidthThresholds {
    double relative = 10; ///< percent, of the utilized or of the available bandwidth
    double absolute = 1e6;
    std::optional<double> accelerated = 20; ///< percent of the residual bandwidth

    bool operator==(const BandwidthThresholds&) const = default;
};

struct Link {
    static constexpr std::string_view why_not_probed = "its delay and loss are static or off";

    std::string interface;
    bgpls::LinkKey key; ///< on an unnumbered link, a local_id of 0 stands for the interface's index
    Address far_end;    ///< where probes go
    std::optional<Address> source;
    bool exported = false; ///< to FRR's link-params

    bgpls::LinkState given; ///< the TLVs that only the operator can know
    bool wants_delay_as_te_metric = false;
    Figure<double> max_bandwidth;
    Figure<bgpls::Unreserved> unreserved_bandwidth;
    double reserved_bandwidth = 0;
    Figure<double> residual_bandwidth;
    Figure<double> available_bandwidth;
    Figure<double> utilized_bandwidth;
    Figure<double> delay_us;
    Figure<std::array<double, 2>> min_max_us;
    Figure<double> variation_us;
    Figure<double> loss_percent;
    BandwidthThresholds thresholds;

    unsigned advertised_metrics = 0; ///< those of TLVs 1114 to 1117 that `advertise` allows
    SharedSettings settings;         ///< its `advertised_metrics` is those of them that are measured

    bool operator==(const Link&) const = default;
    /// False if it is only exported.
    bool in_bgp() const { return key.remote_asn != 0; }
    bool te_metric_is_delay() const {
        return wants_delay_as_te_metric && !given.te_metric && (settings->advertised_metrics & bgpls::delay);
    }
    bool probed() const {
        return delay_us.automatic || min_max_us.automatic || variation_us.automatic || loss_percent.automatic;
    }
};

} // namespace srpmd::config
