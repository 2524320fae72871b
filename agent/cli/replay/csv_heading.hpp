// Works out from the lines above a CSV's data which columns hold the time and the delay, and in which units.
#pragma once

#include "wire/time.hpp"

#include <optional>
#include <string>
#include <tl/expected.hpp>
#include <vector>

namespace srpmd::cli {

/// A semicolon, a tab, a comma or a space: the first of these that the line has.
char separator_in(std::string_view line);
/// Without quotes.
std::vector<std::string> cells_of(std::string_view line, char separator);

struct CsvColumns {
    size_t count = 2;
    size_t time = 0;
    std::optional<size_t> date; ///< if `time` has only the time of day
    size_t delay = 1;
    std::optional<Duration> time_unit;
    std::optional<Duration> delay_unit;
};

/// `lines` are titles, names and units, and `separator` is that of the data. `delay_unit` overrides the heading's.
/// It refuses a heading that leaves doubt.
tl::expected<CsvColumns, std::string> csv_columns(const std::vector<std::string>& lines, char separator,
                                                  std::optional<Duration> delay_unit);

} // namespace srpmd::cli
