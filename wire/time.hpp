// Time as protocol logic sees it: a value that the caller passes in.
#pragma once

#include <chrono>

namespace srpmd {

using namespace std::chrono_literals;

using Duration = std::chrono::nanoseconds;
/// A reading of the monotonic clock, or virtual time in tests and replays.
using Time = std::chrono::time_point<std::chrono::steady_clock, Duration>;
/// UTC.
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

constexpr Time never = Time::max();

constexpr double microseconds(Duration duration) {
    return static_cast<double>(duration.count()) / 1e3;
}
constexpr double seconds(Duration duration) {
    return static_cast<double>(duration.count()) / 1e9;
}

} // namespace srpmd
