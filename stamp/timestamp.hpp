// The two 64-bit timestamp formats (RFC 8877) and the Error Estimate that goes with them (RFC 4656 section 4.1.2).
#pragma once

#include "wire/time.hpp"

#include <cstdint>

namespace srpmd::stamp {

enum class Format : uint8_t { ntp, ptp };

constexpr Format other(Format format) {
    return format == Format::ntp ? Format::ptp : Format::ntp;
}

struct ErrorEstimate {
    uint16_t bits = 0;

    /// The S bit. A multiplier of 0 is forbidden, so whoever sends one is not believed.
    bool synchronized() const { return (bits & 0x8000) && (bits & 0xff); }
    /// The Z bit (RFC 8186 section 2.3).
    Format format() const { return bits & 0x4000 ? Format::ptp : Format::ntp; }
    /// How far the clock may be off, up to a day.
    Duration error() const;
};

/// What this host knows of the time of day.
struct Clock {
    Duration utc_offset{};     ///< UTC minus the monotonic clock
    Duration tai_offset = 37s; ///< TAI minus UTC
    bool synchronized = false;
    Duration error = 1ms;
    bool vouched = false; ///< only the operator says that it is synchronized, so `error` is a guess

    WallTime wall(Time time) const { return WallTime(time.time_since_epoch() + utc_offset); }
    Time monotonic(WallTime time) const { return Time(time.time_since_epoch() - utc_offset); }
    /// What to add to the monotonic clock to get the time since the format's epoch.
    Duration epoch_offset(Format format) const;

    uint64_t encode(Time time, Format format) const;
    /// Of the moments that `stamp` can mean, 136 years apart, the one closest to `near`.
    Time decode(uint64_t stamp, Format format, Time near) const;
    ErrorEstimate estimate(Format format) const;
    /// How far a one-way delay to a clock with this estimate may be off.
    Duration error_towards(ErrorEstimate other) const;

    bool operator==(const Clock&) const = default;
};

/// `later` minus `earlier`, right across the wrap of the seconds.
Duration difference(uint64_t later, uint64_t earlier, Format format);

/// Zero means "not set", and PTP nanoseconds stay below a second.
constexpr bool well_formed(uint64_t stamp, Format format) {
    return stamp != 0 && (format == Format::ntp || static_cast<uint32_t>(stamp) < 1'000'000'000);
}

} // namespace srpmd::stamp
