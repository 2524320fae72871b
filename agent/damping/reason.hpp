// Why a route is advertised.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace srpmd::damping {

enum class Reason : uint8_t { first, periodic, accelerated, anomaly, anomaly_cleared, liveness, config };

inline constexpr auto reason_names = std::to_array<std::string_view>(
    {"first", "periodic", "accelerated", "anomaly", "anomaly-cleared", "liveness", "config"});
static_assert(reason_names.size() == static_cast<size_t>(Reason::config) + 1);

constexpr std::string_view name(Reason reason) {
    return reason_names[static_cast<size_t>(reason)];
}

/// Whether its route goes ahead of a neighbor's backlog.
constexpr bool is_urgent(Reason reason) {
    return reason != Reason::first && reason != Reason::periodic && reason != Reason::anomaly_cleared;
}

/// A reason to advertise, or none.
using Trigger = std::optional<Reason>;

/// An advertisement that has several reasons is named after the one of highest priority.
inline Trigger highest_priority(Trigger a, Trigger b) {
    using enum Reason;
    constexpr std::array rising{periodic, anomaly_cleared, config, first, accelerated, anomaly, liveness};
    if (!a || !b)
        return a ? a : b;
    return std::ranges::find(rising, *a) < std::ranges::find(rising, *b) ? b : a;
}

} // namespace srpmd::damping
