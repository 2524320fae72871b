#include "agent/host/clock_model.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace srpmd::host {
namespace {

constexpr Duration resolution = 1us;
/// TAI has been at least this far ahead since 1972. Less is an offset that was never set, plus leap seconds since boot.
constexpr Duration least_tai_offset = 10s;

/// Rounds up to a power of two, so that subscribers do not hear of each new estimate.
Duration coarse(Duration error) {
    return resolution * std::bit_ceil(static_cast<uint64_t>(std::clamp<Duration>(error, 0s, 16s) / resolution));
}

} // namespace

ClockModel::ClockModel(const ClockReading& first)
    : clock_{.utc_offset = first.utc_offset()}, uncertainty_(first.uncertainty()) {}

bool ClockModel::suspects_step(WallTime wall, Time monotonic) const {
    return abs(clock_.wall(monotonic) - wall) > uncertainty_ + 10 * resolution;
}

bool ClockModel::observe(const ClockReading& reading) {
    // NTP slews both clocks alike, so only a step moves the offset by more than the readings can be off.
    if (abs(reading.utc_offset() - clock_.utc_offset) <= uncertainty_ + reading.uncertainty() + resolution)
        return false;
    clock_.utc_offset = reading.utc_offset();
    uncertainty_ = reading.uncertainty();
    return true;
}

bool ClockModel::observe(const Discipline& discipline) {
    discipline_ = discipline;
    stamp::Clock next{.utc_offset = clock_.utc_offset, .synchronized = synchronized_.value_or(discipline.synchronized)};
    if (discipline.tai_offset >= least_tai_offset)
        next.tai_offset = discipline.tai_offset;
    // When the operator knows better than the kernel, the kernel's estimate is of no use.
    if (discipline.synchronized || !next.synchronized)
        next.error = coarse(discipline.error);
    else
        next.vouched = true;
    return std::exchange(clock_, next) != next;
}

bool ClockModel::set_synchronized(std::optional<bool> synchronized) {
    synchronized_ = synchronized;
    return observe(discipline_);
}

} // namespace srpmd::host
