#include "agent/damping/rollup.hpp"

#include "agent/damping/evidence.hpp"

#include <algorithm>

namespace srpmd::damping {
namespace {

using bgpls::Metrics;
using bgpls::Performance;

// By stamp::Direction and stamp::Metric.
constexpr std::array ways{&Performance::round_trip, &Performance::forward};
constexpr std::array means{&Metrics::delay_us, &Metrics::variation_us, &Metrics::loss_percent};
constexpr std::array a_bits{&Metrics::delay_anomalous, &Metrics::variation_anomalous, &Metrics::loss_anomalous};

} // namespace

Performance performance_of(const Values& values) {
    Performance performance;
    for (const stamp::Direction direction : directions) {
        Metrics& metrics = performance.*ways[direction];
        for (const Metric metric : stamp::metrics)
            if (!values[metric][direction].empty())
                metrics.*means[metric] = values[metric][direction].mean();
        if (const Samples& delay = values[stamp::delay][direction]; !delay.empty()) {
            metrics.delay_us = std::clamp<double>(delay.mean(), delay.min, delay.max); // against rounding
            metrics.min_us = delay.min;
            metrics.max_us = delay.max;
        }
    }
    return performance;
}

void flag(Performance& performance, Metric metric, stamp::Direction direction) {
    Metrics& metrics = performance.*ways[direction];
    metrics.*a_bits[metric] = (metrics.*means[metric]).has_value();
}

void Rollup::add(uint32_t weight, const Performance& list, bool dead) {
    if (weight == 0)
        return;
    for (const stamp::Direction direction : directions) {
        const Metrics& metrics = list.*ways[direction];
        for (const Metric metric : stamp::metrics) {
            if (const auto& mean = metrics.*means[metric])
                sums_[metric][direction].merge(
                    {.count = static_cast<double>(weight),
                     .sum = weight * *mean,
                     .min = static_cast<float>(metric == stamp::delay ? *metrics.min_us : 0),
                     .max = static_cast<float>(metric == stamp::delay ? *metrics.max_us : 0)});
            else if (!dead || metric == stamp::loss)
                missing_[metric][direction] = true;
            anomalous_[metric][direction] |= metrics.*a_bits[metric];
        }
    }
}

Values Rollup::values() const {
    Values values = sums_;
    for (const Metric metric : stamp::metrics)
        for (const stamp::Direction direction : directions)
            if (missing_[metric][direction])
                values[metric][direction] = {};
    return values;
}

Performance Rollup::performance() const {
    Performance performance = performance_of(values());
    for (const Metric metric : stamp::metrics)
        for (const stamp::Direction direction : directions)
            if (anomalous_[metric][direction])
                flag(performance, metric, direction);
    return performance;
}

} // namespace srpmd::damping
