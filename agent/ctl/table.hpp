// Aligned text for a terminal.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace srpmd::ctl {

using Row = std::vector<std::string>;

/// Pads each column to its widest cell. Control characters in a cell are shown as escapes.
std::string format_table(const std::vector<Row>& rows);

/// "850us" or "20.3ms"; "-" for what was not measured.
std::string format_delay(std::optional<double> us);
std::string format_percent(std::optional<double> percent);

} // namespace srpmd::ctl
