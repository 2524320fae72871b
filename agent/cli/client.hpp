// srpmctl's end of the control socket.
#pragma once

#include "agent/control/protocol.hpp"
#include "agent/os/flags.hpp"

#include <optional>

namespace srpmd::cli {

Flag control_socket_flag();
std::string control_socket(const Arguments& arguments);

/// Returns the daemon's answer. Throws BadInput or Failure with its error, and Failure if it cannot be asked.
std::string ask(const std::string& socket, const control::Request& request);

/// A list or a link in brief, as `show sessions --json` gives it.
struct Summary {
    std::string name;
    std::string state;
    double window_s = 0;
    std::optional<double> delay_us;
    std::optional<double> variation_us;
    std::optional<double> loss_percent;
    std::string down_reason;
    std::string remark;
};

std::vector<Summary> ask_sessions(const std::string& socket, const std::string& name);
/// One of the counters that have no label.
double ask_counter(const std::string& socket, const std::string& name);

} // namespace srpmd::cli
