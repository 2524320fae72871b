// Decides from readings of the kernel's clocks what to believe, and when the time of day was set. No system calls.
#pragma once

#include "stamp/timestamp.hpp"

#include <optional>

namespace srpmd::host {

/// The wall clock, read between two readings of the monotonic clock.
struct ClockReading {
    Time before;
    WallTime wall;
    Time after;

    Duration uncertainty() const { return (after - before) / 2; }
    Duration utc_offset() const { return wall.time_since_epoch() - (before + uncertainty()).time_since_epoch(); }
};

/// What adjtimex() says.
struct Discipline {
    bool synchronized = false;
    Duration error{};
    Duration tai_offset{};
};

/// Each function that takes a reading returns whether get() changed.
class ClockModel {
public:
    explicit ClockModel(const ClockReading& first);

    const stamp::Clock& get() const { return clock_; }
    /// Whether two readings made in a row, which may have been interrupted, call for a careful one.
    bool suspects_step(WallTime wall, Time monotonic) const;
    bool observe(const ClockReading& reading);
    bool observe(const Discipline& discipline);
    bool set_synchronized(std::optional<bool> synchronized);

private:
    stamp::Clock clock_;
    Duration uncertainty_; ///< of the offset
    Discipline discipline_;
    std::optional<bool> synchronized_;
};

} // namespace srpmd::host
