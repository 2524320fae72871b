// Reads a CSV of times and delays, as people and spreadsheets save it. What could mean two things is refused.
#include "agent/cli/replay/csv_heading.hpp"
#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <fmt/core.h>

namespace srpmd::cli {
namespace {

using config::npos;
using config::quote;
using config::trimmed;

bool starts_with_number(std::string_view cell) {
    cell = trimmed(cell);
    return take_number(cell).has_value();
}

/// Without a unit, a number too large for a date in seconds is in a smaller one. A date without a zone is in UTC.
std::optional<Time> time_in(std::string_view cell, std::optional<Duration> unit) {
    const std::string text = with_decimal_point(trimmed(cell));
    std::string_view rest = text;
    if (const auto number = take_number(rest); number && rest.empty()) {
        const Duration by_size = *number < 1e11 ? 1s : *number < 1e14 ? 1ms : *number < 1e17 ? 1us : 1ns;
        const std::optional<Duration> since_1970 = duration_of(*number, unit.value_or(by_size));
        return since_1970 ? std::optional(Time(*since_1970)) : std::nullopt;
    }
    const std::optional<Time> zoned = parse_time(text);
    return zoned ? zoned : parse_time(text + 'Z');
}

/// Tells `20,000` for twenty from `20,000` for twenty thousand, where the file allows.
class DecimalMark {
public:
    /// Takes note of a mark that can only be a decimal one. A file with semicolons is from where that is a comma, but a
    /// count of small units may have its thousands marked in either way.
    bool is_unclear(std::string_view cell, char separator, Duration unit) {
        constexpr std::string_view digits = "0123456789";
        cell = trimmed(cell);
        const size_t place = cell.find_first_not_of(digits);
        if (place == npos || (cell[place] != ',' && cell[place] != '.') || cell[place] == seen_)
            return false;
        const size_t decimals = std::min(cell.find_first_not_of(digits, place + 1), cell.size()) - place - 1;
        if (place == 0 || place > 3 || cell[0] == '0' || decimals != 3) {
            seen_ = cell[place];
            return false;
        }
        return separator == ';' ? unit < 1ms : cell[place] == ',';
    }

private:
    char seen_ = 0;
};

class CsvReader final : public SampleReader {
public:
    CsvReader(const SampleOptions& options, Output output) : options_(options), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        if (trimmed(line).starts_with('#') || line.find_first_not_of(",; \t\r\"") == npos)
            return {};
        if (sequence_ > 0)
            return take_row(cells_of(line, separator_));

        // A lost probe may be a time alone, which shows no separator.
        if (headings_.empty() || !time_in(line, std::nullopt))
            separator_ = separator_in(line);
        const std::vector<std::string> cells = cells_of(line, separator_);
        if (!time_in(cells[0], std::nullopt) && headings_.size() < most_headings &&
            (headings_.empty() || std::ranges::none_of(cells, starts_with_number))) {
            headings_.emplace_back(line);
            return {};
        }
        if (cells.size() == 1 && (headings_.empty() || cells_of(headings_.back(), separator_).size() == 1))
            return tl::unexpected<std::string>("has one column; give the time and the delay");
        return csv_columns(headings_, separator_, options_.unit).and_then([&](const CsvColumns& columns) {
            columns_ = columns;
            return take_row(cells);
        });
    }

private:
    static constexpr size_t most_headings = 10; ///< lines of titles, names and units

    Taken take_row(std::vector<std::string> cells) {
        while (cells.size() > columns_.count && trimmed(cells.back()).empty())
            cells.pop_back();
        // Spaces do not show which cell is empty.
        if (cells.size() > columns_.count ||
            (separator_ == ' ' && cells.size() < columns_.count && columns_.delay + 1 != columns_.count))
            return tl::unexpected(fmt::format("has {} columns where {} are expected; name each in a heading, and quote "
                                              "a number that has a comma",
                                              cells.size(), columns_.count));
        cells.resize(columns_.count);
        if (columns_.date)
            cells[columns_.time] = fmt::format("{} {}", trimmed(cells[*columns_.date]), trimmed(cells[columns_.time]));
        const auto time = next_time(cells[columns_.time]);
        if (!time)
            return tl::unexpected(time.error());
        return delay_in(cells[columns_.delay]).map([&](std::optional<Duration> delay) {
            output_(probe_record(route_, sequence_++, *time, delay > options_.timeout ? std::nullopt : delay));
        });
    }

    tl::expected<Time, std::string> next_time(std::string_view cell) {
        constexpr int most_credit = 10;
        const std::optional<Time> time = time_in(cell, columns_.time_unit);
        if (!time)
            return tl::unexpected(quote(cell) + " is not a time in seconds, or one such as 2025-01-31 12:00:00");
        if (time_mark_.is_unclear(cell, separator_, columns_.time_unit.value_or(1s)))
            return unclear_mark(cell);
        if (sequence_ == 1 && counts_days(*time))
            return tl::unexpected(quote(cell) + " looks like a spreadsheet's number of days; save the times as "
                                                "2025-01-31 12:00:00, or in seconds");
        if (sequence_ > 0 && *time != previous_)
            forward_steps_ = std::min(forward_steps_ + (*time > previous_ ? 1 : -1), most_credit);
        if (forward_steps_ < -1)
            return tl::unexpected<std::string>("the times run backwards; sort the rows with the oldest first");
        previous_ = *time;
        return *time;
    }

    /// As days since 1900 the first two times are of this age, and as seconds they are closer than probes are.
    bool counts_days(Time second) const {
        return previous_ > Time(30'000s) && previous_ < Time(70'000s) && second > previous_ &&
               second < previous_ + 900us;
    }

    /// Nothing for a loss.
    tl::expected<std::optional<Duration>, std::string> delay_in(std::string_view cell) {
        constexpr auto losses =
            std::to_array<std::string_view>({"", "-", "*", "na", "n/a", "nan", "null", "none", "lost", "timeout"});
        const std::string word = config::keyword(with_decimal_point(cell));
        if (std::ranges::count(losses, word) > 0)
            return std::nullopt;
        std::string_view suffix = word;
        const std::optional<double> number = take_number(suffix);
        const std::optional<Duration> unit = suffix.empty() ? columns_.delay_unit.value_or(1ms) : time_unit(suffix);
        if (!number || !unit || *number * seconds(*unit) > seconds(24h))
            return tl::unexpected(quote(cell) + " is not a delay; leave the cell empty for a lost probe");
        if (delay_mark_.is_unclear(cell, separator_, *unit))
            return unclear_mark(cell);
        return *number > 0 ? duration_of(*number, *unit) : std::nullopt;
    }

    static tl::unexpected<std::string> unclear_mark(std::string_view cell) {
        return tl::unexpected(quote(cell) + " may have a thousands separator; save the file with commas between the "
                                            "cells, a decimal point, and no thousands separator");
    }

    SampleOptions options_;
    Output output_;
    const RouteName route_{.key = {.color = 1}, .policy = "csv"};
    char separator_ = 0;
    std::vector<std::string> headings_;
    CsvColumns columns_;
    DecimalMark time_mark_;
    DecimalMark delay_mark_;
    uint32_t sequence_ = 0;
    Time previous_;
    int forward_steps_ = 0; ///< of late, less the steps back. Rows may be slightly out of order
};

} // namespace

std::unique_ptr<SampleReader> csv_reader(const SampleOptions& options, SampleReader::Output output) {
    return std::make_unique<CsvReader>(options, std::move(output));
}

} // namespace srpmd::cli
