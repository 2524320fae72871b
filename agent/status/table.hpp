// Aligned text for a terminal.
#pragma once

#include "wire/time.hpp"

#include <optional>
#include <string>
#include <vector>

namespace srpmd::status {

using Row = std::vector<std::string>;

/// Pads each column to its widest cell. Control characters in a cell are shown as escapes.
std::string format_table(const std::vector<Row>& rows);

/// "850us" or "20.3ms"; "-" for what was not measured.
std::string format_delay(std::optional<double> us);
std::string format_percent(std::optional<double> percent);
/// "2.5Gbps".
std::string format_bandwidth(std::optional<double> bits_a_second);
/// "250ms", "1.5s", "2m30s" or "3d4h".
std::string format_duration(Duration duration);

/// The text with each octet that is not UTF-8 replaced by U+FFFD.
std::string valid_utf8(std::string_view text);

} // namespace srpmd::status
