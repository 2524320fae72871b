// A candidate path's values, from those of its lists.
#pragma once

#include "bgpls/metrics.hpp"
#include "stamp/window.hpp"

namespace srpmd::damping {

using Values = decltype(stamp::Measurement::values);

bgpls::Performance performance_of(const Values& values);

/// Averages, variation and loss are weighted; the minimum is the lowest, the maximum the highest, and an A bit is any
/// list's. A value is left out unless every list has it, since it would describe only some of the traffic.
class Rollup {
public:
    /// A dead list counts in loss and not in delay.
    void add(uint32_t weight, const bgpls::Performance& list, bool dead);
    bgpls::Performance performance() const;
    Values values() const;

private:
    Values sums_{}; ///< with weights for counts
    std::array<std::array<bool, 2>, stamp::metrics.size()> missing_{};
    std::array<std::array<bool, 2>, stamp::metrics.size()> anomalous_{};
};

/// Sets an A bit, unless there is no value to carry it.
void flag(bgpls::Performance& performance, stamp::Metric metric, stamp::Direction direction);

} // namespace srpmd::damping
