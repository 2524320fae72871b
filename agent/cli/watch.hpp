// The table of srpmctl watch, and the history behind its sparklines.
#pragma once

#include "agent/cli/client.hpp"
#include "wire/time.hpp"

#include <deque>

namespace srpmd::cli {

class WatchTable {
public:
    static constexpr size_t bars = 20;

    /// Adds a bar for each session that has closed a window since the last call, and returns the table.
    std::string update(const std::vector<Summary>& sessions, Time now);

private:
    struct History {
        std::deque<std::optional<double>> delays;
        Time last_bar;
    };

    /// By name, and by place among those of that name.
    std::map<std::pair<std::string, size_t>, History> histories_;
};

/// Bars from the lowest delay to the highest, and a dot where there was none.
std::string sparkline(const std::deque<std::optional<double>>& delays);

/// Cuts text to a terminal's size, and says how many lines are left out.
std::string fit(std::string_view text, size_t columns, size_t lines);

} // namespace srpmd::cli
