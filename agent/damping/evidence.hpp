// Whether samples differ from a level by enough to matter, and by more than chance.
#pragma once

#include "agent/config/settings.hpp"

namespace srpmd::damping {

using config::Settings;
using stamp::Directions;
using stamp::Metric;
using stamp::Samples;

inline constexpr std::array directions{stamp::round_trip, stamp::forward};

/// A level is sustained once it has held for so many probes and so long. Less is a burst in some queue.
constexpr uint32_t sustained_probes = 8;
constexpr Duration sustained_time = 500ms;

/// How far `samples` lie above `level`, in units of the smallest change that counts: the greater of `threshold` and
/// the absolute minimum. Negative below it, and 0 if either is empty.
double change(Metric metric, const Samples& level, const Samples& samples, const Settings& settings);

/// Whether that is more than 1, and chance is a poor explanation for it.
bool is_significant(Metric metric, const Samples& level, const Samples& samples, const Settings& settings);

/// The value past which a rise does not wait; infinite when `accelerated-threshold` is off.
double urgent_above(Metric metric, double level, const Settings& settings);

} // namespace srpmd::damping
