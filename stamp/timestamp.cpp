#include "stamp/timestamp.hpp"

#include <algorithm>
#include <cmath>

namespace srpmd::stamp {
namespace {

constexpr Duration from_1900_to_1970 = 2'208'988'800s;
constexpr uint64_t giga = 1'000'000'000;

Duration fraction(uint64_t stamp, Format format) {
    const uint64_t low = static_cast<uint32_t>(stamp);
    return Duration(format == Format::ptp ? low : low * giga >> 32);
}

} // namespace

Duration ErrorEstimate::error() const {
    const double nanoseconds = (bits & 0xff) * static_cast<double>(1ULL << (bits >> 8 & 0x3f)) * (1e9 * 0x1p-32);
    return Duration(static_cast<int64_t>(std::min(nanoseconds, 1e9 * seconds(24h))));
}

Duration Clock::epoch_offset(Format format) const {
    return utc_offset + (format == Format::ntp ? from_1900_to_1970 : tai_offset);
}

uint64_t Clock::encode(Time time, Format format) const {
    const uint64_t since_epoch = (time.time_since_epoch() + epoch_offset(format)).count();
    const uint64_t nanoseconds = since_epoch % giga;
    // Rounding up makes decoding return the very same nanosecond.
    return since_epoch / giga << 32 | (format == Format::ptp ? nanoseconds : ((nanoseconds << 32) + giga - 1) / giga);
}

Time Clock::decode(uint64_t stamp, Format format, Time near) const {
    return near + difference(stamp, encode(near, format), format);
}

ErrorEstimate Clock::estimate(Format format) const {
    // error = multiplier * 2^(scale - 32) seconds
    auto multiplier = static_cast<uint64_t>(std::max(1.0, std::ceil(seconds(error) * 0x1p32)));
    unsigned scale = 0;
    for (; multiplier > 0xff; ++scale)
        multiplier = (multiplier + 1) / 2;
    return {static_cast<uint16_t>((synchronized ? 0x8000 : 0) | (format == Format::ptp ? 0x4000 : 0) | scale << 8 |
                                  multiplier)};
}

Duration Clock::error_towards(ErrorEstimate other) const {
    if (!vouched)
        return error + other.error();
    // The operator's word also covers a far end that makes the same guess, which the wire rounds up.
    return other.error() <= error + error / 64 ? 0ns : other.error();
}

Duration difference(uint64_t later, uint64_t earlier, Format format) {
    const std::chrono::seconds whole(static_cast<int32_t>((later >> 32) - (earlier >> 32)));
    return whole + fraction(later, format) - fraction(earlier, format);
}

} // namespace srpmd::stamp
