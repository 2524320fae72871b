// The daemon's own counters and gauges: one table, for text, JSON and Prometheus.
#pragma once

#include "agent/status/status.hpp"

namespace srpmd::status {

struct Counter {
    enum Kind : uint8_t { total, gauge };

    /// The share of one value of the label.
    struct Part {
        std::string_view name;
        double value;
        std::string_view explanation;
    };

    Kind kind;
    std::string_view name;
    double value; ///< unused if it has a label
    std::string_view help;
    std::string_view label;
    std::vector<Part> parts;
};

/// Those whose names contain `name`.
std::vector<Counter> counters_of(const Status& status, std::string_view name = "");

} // namespace srpmd::status
