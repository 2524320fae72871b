// Reads a CSV of times and delays, as people and spreadsheets save it.
#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <fmt/core.h>

namespace srpmd::cli {
namespace {

using config::npos;
using config::quote;
using config::trimmed;

std::string with_decimal_point(std::string_view cell) {
    std::string text(cell);
    std::ranges::replace(text, ',', '.');
    return text;
}

bool starts_with_number(std::string_view cell) {
    cell = trimmed(cell);
    return take_number(cell).has_value();
}

std::vector<std::string_view> words_of(std::string_view heading) {
    return config::split(heading, " _-()[]");
}

class CsvReader final : public SampleReader {
public:
    CsvReader(const SampleOptions& options, Output output) : options_(options), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
        line = line.substr(line.starts_with(byte_order_mark) ? byte_order_mark.size() : 0);
        if (trimmed(line).starts_with('#') || line.find_first_not_of(",; \t\r\"") == npos)
            return {};
        if (sequence_ == 0)
            separator_ = line.find(';') != npos             ? ';'
                         : trimmed(line).find('\t') != npos ? '\t'
                         : line.find(',') != npos           ? ','
                                                            : ' ';
        std::vector<std::string> cells = cells_of(separator_ == ' ' ? trimmed(line) : line);
        const size_t given = cells.size();
        cells.resize(std::max({given, time_column_ + 1, delay_column_ + 1}));
        const std::optional<Time> time = time_in(cells[time_column_]);
        if (sequence_ == 0 && !time && (headings_ == 0 || std::ranges::none_of(cells, starts_with_number)) &&
            headings_ < most_headings) {
            ++headings_;
            has_named_columns_ = given > 1;
            take_heading(cells);
            return {};
        }
        if (!time)
            return tl::unexpected(quote(cells[time_column_]) +
                                  " is not a time in seconds, or one such as 2025-01-31 12:00:00");
        if (given > 2 && headings_ == 0)
            return tl::unexpected(fmt::format("has {} columns; give only the time and the delay", given));
        if (given == 1 && sequence_ == 0 && !has_named_columns_)
            return tl::unexpected<std::string>("has one column; give the time and the delay");
        if (sequence_ == 1 && counts_days(*time))
            return tl::unexpected(quote(cells[time_column_]) + " looks like a spreadsheet's number of days; save the "
                                                               "times as 2025-01-31 12:00:00, or in seconds");
        previous_ = *time;
        return delay_in(cells[delay_column_]).map([&](std::optional<Duration> delay) {
            output_(probe_record(route_, sequence_++, *time, delay > options_.timeout ? std::nullopt : delay));
        });
    }

private:
    static constexpr int most_headings = 10; ///< lines of titles, names and units

    /// Without quotes.
    std::vector<std::string> cells_of(std::string_view line) const {
        std::vector<std::string> cells(1);
        bool quoted = false;
        for (const char each : line) {
            if (each == '"')
                quoted = !quoted;
            else if (each != separator_ || quoted)
                cells.back() += each;
            else if (separator_ != ' ' || !cells.back().empty())
                cells.emplace_back();
        }
        return cells;
    }

    /// A line that names no column leaves the choice as it was.
    void take_heading(const std::vector<std::string>& cells) {
        const auto column_named = [&](std::initializer_list<std::string_view> names, size_t other_than) {
            for (size_t column = 0; column < cells.size(); ++column)
                for (const std::string_view word : words_of(cells[column]))
                    if (column != other_than && std::ranges::count(names, config::keyword(word)) > 0)
                        return std::optional(column);
            return std::optional<size_t>();
        };
        const auto delay = column_named({"rtt", "delay", "latency"}, npos);
        if (const auto time =
                column_named({"time", "timestamp", "date", "datetime", "epoch", "t"}, delay.value_or(npos));
            delay && time) {
            time_column_ = *time;
            delay_column_ = *delay;
            heading_unit_.reset();
        }
        for (const std::string_view word : words_of(cells[delay_column_]))
            heading_unit_ = time_unit(word) ? time_unit(word) : heading_unit_;
    }

    /// As days since 1900 the first two times are of this age, and as seconds they are closer than probes are.
    bool counts_days(Time second) const {
        return previous_ > Time(30'000s) && previous_ < Time(70'000s) && second > previous_ &&
               second < previous_ + 900us;
    }

    /// A number too large for a date in seconds is in a smaller unit. A date without a zone is in UTC.
    static std::optional<Time> time_in(std::string_view cell) {
        const std::string text = with_decimal_point(trimmed(cell));
        std::string_view rest = text;
        if (const auto number = take_number(rest); number && rest.empty()) {
            const Duration unit = *number < 1e11 ? 1s : *number < 1e14 ? 1ms : *number < 1e17 ? 1us : 1ns;
            const std::optional<Duration> since_1970 = duration_of(*number, unit);
            return since_1970 ? std::optional(Time(*since_1970)) : std::nullopt;
        }
        const std::optional<Time> zoned = parse_time(text);
        return zoned ? zoned : parse_time(text + 'Z');
    }

    /// Nothing for a loss.
    tl::expected<std::optional<Duration>, std::string> delay_in(std::string_view cell) const {
        constexpr auto losses =
            std::to_array<std::string_view>({"", "-", "*", "na", "n/a", "nan", "null", "none", "lost", "timeout"});
        const std::string word = config::keyword(with_decimal_point(cell));
        if (std::ranges::count(losses, word) > 0)
            return std::nullopt;
        std::string_view suffix = word;
        const std::optional<double> number = take_number(suffix);
        const std::optional<Duration> unit =
            suffix.empty() ? options_.unit.value_or(heading_unit_.value_or(1ms)) : time_unit(suffix);
        if (!number || !unit || *number * seconds(*unit) > seconds(24h))
            return tl::unexpected(quote(cell) + " is not a delay; leave the cell empty for a lost probe");
        return *number > 0 ? duration_of(*number, *unit) : std::nullopt;
    }

    SampleOptions options_;
    Output output_;
    const RouteName route_{.key = {.color = 1}, .policy = "csv"};
    char separator_ = 0;
    int headings_ = 0;
    bool has_named_columns_ = false;
    size_t time_column_ = 0;
    size_t delay_column_ = 1;
    std::optional<Duration> heading_unit_;
    uint32_t sequence_ = 0;
    Time previous_;
};

} // namespace

std::unique_ptr<SampleReader> csv_reader(const SampleOptions& options, SampleReader::Output output) {
    return std::make_unique<CsvReader>(options, std::move(output));
}

} // namespace srpmd::cli
