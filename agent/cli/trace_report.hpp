// What srpmctl trace prints. It has no I/O.
#pragma once

#include "agent/forwarding/steps.hpp"
#include "stamp/icmp.hpp"
#include "stamp/window.hpp"

namespace srpmd::cli {

/// What the probes of one step got.
struct TracedStep {
    forwarding::Step step;
    stamp::Measurement measured;
    std::optional<stamp::IcmpError> error;
    std::string down_reason; ///< why none could be sent
};

std::string trace_text(const std::vector<TracedStep>& steps);
/// A `segment` event for each step, and a `summary`.
std::string trace_json(const std::vector<TracedStep>& steps, stamp::OneWay one_way, WallTime time);

} // namespace srpmd::cli
