#include "agent/damping/evidence.hpp"

#include <algorithm>
#include <cmath>

namespace srpmd::damping {
namespace {

/// Chance passes this many standard errors once in 16,000 windows, which is five days at the defaults.
constexpr double standard_errors = 4;

double absolute_minimum(Metric metric, const Settings& settings) {
    return metric == stamp::loss ? settings.min_loss_change : microseconds(settings.min_delay_change);
}

double least_change(Metric metric, double level, const Settings& settings) {
    constexpr double rounding = 1e-6;
    return std::max({level * settings.threshold / 100, absolute_minimum(metric, settings), rounding});
}

/// Kullback-Leibler, between two loss ratios. Twice its sum over the probes is the square of a z-score, but it stays
/// right for the handful of losses that a window holds.
double divergence(double seen, double expected) {
    const auto term = [](double p, double q) { return p > 0 ? p * std::log(p / q) : 0; };
    return term(seen, expected) + term(1 - seen, 1 - expected);
}

bool loss_stands_out(double level, const Samples& samples, const Settings& settings) {
    // Against a level of 0, a single loss would be proof. So a rise must be shown to be a whole minimum.
    const double expected = samples.mean() > level ? level + settings.min_loss_change : level;
    constexpr double rarest = 1e-4;
    return 2 * samples.count * divergence(samples.mean() / 100, std::clamp(expected / 100, rarest, 1 - rarest)) >=
           standard_errors * standard_errors;
}

bool stands_out(Metric metric, const Samples& level, const Samples& samples, const Settings& settings) {
    if (settings.threshold == 0) // the operator asks for every change
        return true;
    if (metric == stamp::loss)
        return loss_stands_out(level.mean(), samples, settings);
    if (samples.count < sustained_probes) // too few to tell their own noise
        return false;
    // Spikes come in bursts, and each delay enters two differences, so only half of the samples count as independent.
    const double error = samples.deviation() / std::sqrt(samples.count / 2);
    return std::abs(samples.mean() - level.mean()) >= standard_errors * error;
}

} // namespace

double change(Metric metric, const Samples& level, const Samples& samples, const Settings& settings) {
    if (level.empty() || samples.empty())
        return 0;
    return (samples.mean() - level.mean()) / least_change(metric, level.mean(), settings);
}

bool is_significant(Metric metric, const Samples& level, const Samples& samples, const Settings& settings) {
    return std::abs(change(metric, level, samples, settings)) > 1 && stands_out(metric, level, samples, settings);
}

double urgent_above(Metric metric, double level, const Settings& settings) {
    if (!settings.accelerated_threshold)
        return INFINITY;
    return level + std::max(level * *settings.accelerated_threshold / 100, absolute_minimum(metric, settings));
}

} // namespace srpmd::damping
