#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <charconv>
#include <cmath>
#include <fmt/core.h>
#include <map>

namespace srpmd::cli {
namespace {

using config::npos;
using config::quote;
using config::trimmed;
using Taken = tl::expected<void, std::string>;

/// The number that `text` starts with, which is taken off it.
std::optional<double> take_number(std::string_view& text) {
    double value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc() || !std::isfinite(value))
        return std::nullopt;
    text.remove_prefix(end - text.begin());
    return value;
}

std::optional<double> number_after(std::string_view line, std::string_view label) {
    const size_t place = line.find(label);
    std::string_view rest = place == npos ? "" : line.substr(place + label.size());
    return take_number(rest);
}

/// Nothing for more than nanoseconds can count, with room to add.
std::optional<Duration> duration_of(double number, Duration unit) {
    const double nanoseconds = number * static_cast<double>(unit.count());
    return nanoseconds >= 0 && nanoseconds < 7e18 ? std::optional(Duration(std::llround(nanoseconds))) : std::nullopt;
}

Record probe_record(const RouteName& route, uint32_t sequence, Time sent, std::optional<Duration> round_trip) {
    return {.kind = Record::Kind::probe,
            .route = route,
            .outcome = {.result = round_trip ? stamp::ProbeResult::answered : stamp::ProbeResult::lost,
                        .sequence = sequence,
                        .sent = sent,
                        .round_trip = round_trip},
            .completed = sent};
}

/// ping prints only what comes back, so a loss is a gap in its sequence numbers.
class PingReader final : public SampleReader {
public:
    PingReader(const SampleOptions& options, Output output) : timeout_(options.timeout), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        if (line.starts_with("PING ")) {
            finish();
            output_({Record::Kind::start});
            newest_.reset();
            for (const std::string_view word : config::split(line, " ()"))
                route_.key.endpoint = Address::parse(word).value_or(route_.key.endpoint);
        } else if (const auto sent = number_after(line, ""); sent && line.find("packets transmitted") != npos) {
            if (newest_ && *sent > static_cast<double>(newest_->number) &&
                *sent < static_cast<double>(newest_->number + UINT16_MAX))
                reach(static_cast<int64_t>(*sent),
                      newest_->sent + interval_ * (static_cast<int64_t>(*sent) - newest_->number));
        } else if (const auto sequence = number_after(line, "icmp_seq="); sequence && line.find("DUP!") == npos) {
            return take_probe(line, *sequence);
        }
        return {};
    }

    void finish() override { time_out(never); }

private:
    struct Probe {
        int64_t number;
        Time sent;
    };

    Taken take_probe(std::string_view line, double sequence) {
        const auto printed = duration_of(line.starts_with('[') ? number_after(line, "[").value_or(-1) : -1, 1s);
        if (!printed || sequence < 0 || sequence > UINT16_MAX)
            return tl::unexpected<std::string>("has no time and sequence number as ping -D prints them");
        // The nearer of the two ways round, unless the time shows that a long outage has passed.
        const int64_t expected =
            !newest_ ? 0 : newest_->number + std::max<int64_t>(0, (Time(*printed) - newest_->sent) / interval_);
        const int64_t number = !newest_ ? static_cast<int64_t>(sequence)
                                        : expected + static_cast<int16_t>(static_cast<int64_t>(sequence) - expected);
        const auto ms = number_after(line, "time=");
        const std::optional<Duration> round_trip = ms ? duration_of(*ms, 1ms) : std::nullopt;
        if (!round_trip) { // an error, or "no answer yet"
            if (newest_ && number > newest_->number)
                reach(number, std::min(Time(*printed), newest_->sent + interval_ * (number - newest_->number)));
            return {};
        }
        const Time sent(*printed - *round_trip);
        if (newest_ && number > newest_->number && sent > newest_->sent)
            interval_ = std::max<Duration>((sent - newest_->sent) / (number - newest_->number), 1us);
        reach(number, sent);
        time_out(Time(*printed));
        if (awaited_.erase(number) > 0)
            emit(number, sent, round_trip, Time(*printed));
        return {};
    }

    /// Takes note of every probe up to this one, as sent at even intervals.
    void reach(int64_t number, Time sent) {
        const Probe last = newest_.value_or(Probe{number - 1, sent});
        for (int64_t next = std::max(last.number + 1, number - most_missing); next <= number; ++next)
            awaited_[next] = sent - (sent - last.sent) / (number - last.number) * (number - next);
        if (number > last.number)
            newest_ = {number, sent};
    }

    void time_out(Time now) {
        for (; !awaited_.empty() && awaited_.begin()->second + timeout_ < now; awaited_.erase(awaited_.begin()))
            emit(awaited_.begin()->first, awaited_.begin()->second, std::nullopt, awaited_.begin()->second + timeout_);
    }

    void emit(int64_t number, Time sent, std::optional<Duration> round_trip, Time completed) {
        Record record = probe_record(route_, static_cast<uint32_t>(number), sent, round_trip);
        record.completed = completed;
        output_(record);
    }

    static constexpr int64_t most_missing = 1'000'000; ///< in one gap

    Duration timeout_;
    Output output_;
    RouteName route_{.key = {.color = 1}, .policy = "ping"};
    std::optional<Probe> newest_;
    Duration interval_ = 1s;
    std::map<int64_t, Time> awaited_; ///< when each was sent
};

class CsvReader final : public SampleReader {
public:
    CsvReader(const SampleOptions& options, Output output) : options_(options), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
        line = trimmed(line.substr(line.starts_with(byte_order_mark) ? byte_order_mark.size() : 0));
        if (line.starts_with('#'))
            return {};
        const bool is_first = separator_ == 0;
        if (is_first)
            separator_ = line.find(';') != npos    ? ';'
                         : line.find('\t') != npos ? '\t'
                         : line.find(',') != npos  ? ','
                                                   : ' ';
        const std::vector<std::string> cells = cells_of(line);
        const std::optional<Time> time = time_in(cells[0]);
        if (is_first && !time && cells.size() >= 2) {
            has_heading_ = true;
            for (const std::string_view word : config::split(cells[1], " _-()[]"))
                heading_unit_ = time_unit(word) ? time_unit(word) : heading_unit_;
            return {};
        }
        if (!time)
            return tl::unexpected(quote(cells[0]) + " is not a time in seconds, or one such as 2025-01-31 12:00:00");
        if (cells.size() > 2 && !has_heading_)
            return tl::unexpected(fmt::format("has {} columns; give only the time and the delay", cells.size()));
        return delay_in(cells.size() > 1 ? cells[1] : "").map([&](std::optional<Duration> delay) {
            output_(probe_record(route_, sequence_++, *time, delay > options_.timeout ? std::nullopt : delay));
        });
    }

private:
    /// Without quotes, and with a decimal comma as a point.
    std::vector<std::string> cells_of(std::string_view line) const {
        std::vector<std::string> cells(1);
        bool quoted = false;
        for (const char each : line) {
            if (each == '"')
                quoted = !quoted;
            else if (each != separator_ || quoted)
                cells.back() += each == ',' ? '.' : each;
            else if (separator_ != ' ' || !cells.back().empty())
                cells.emplace_back();
        }
        return cells;
    }

    /// A number too large for a date in seconds is in a smaller unit. A date without a zone is in UTC.
    static std::optional<Time> time_in(std::string_view cell) {
        cell = trimmed(cell);
        std::string_view rest = cell;
        if (const auto number = take_number(rest); number && rest.empty()) {
            const Duration unit = *number < 1e11 ? 1s : *number < 1e14 ? 1ms : *number < 1e17 ? 1us : 1ns;
            const std::optional<Duration> since_1970 = duration_of(*number, unit);
            return since_1970 ? std::optional(Time(*since_1970)) : std::nullopt;
        }
        const std::optional<Time> zoned = parse_time(cell);
        return zoned ? zoned : parse_time(std::string(cell) + 'Z');
    }

    /// Nothing for a loss.
    tl::expected<std::optional<Duration>, std::string> delay_in(std::string_view cell) const {
        constexpr auto losses =
            std::to_array<std::string_view>({"", "-", "*", "na", "n/a", "nan", "null", "none", "lost", "timeout"});
        const std::string word = config::keyword(cell);
        if (std::ranges::count(losses, word) > 0)
            return std::nullopt;
        std::string_view suffix = word;
        const std::optional<double> number = take_number(suffix);
        const std::optional<Duration> unit =
            suffix.empty() ? options_.unit.value_or(heading_unit_.value_or(1ms)) : time_unit(suffix);
        if (!number || !unit)
            return tl::unexpected(quote(cell) + " is not a delay; leave the cell empty for a lost probe");
        return *number > 0 ? duration_of(*number, *unit) : std::nullopt;
    }

    SampleOptions options_;
    Output output_;
    const RouteName route_{.key = {.color = 1}, .policy = "csv"};
    char separator_ = 0;
    bool has_heading_ = false;
    std::optional<Duration> heading_unit_;
    uint32_t sequence_ = 0;
};

} // namespace

std::unique_ptr<SampleReader> sample_reader_for(std::string_view first_line, const SampleOptions& options,
                                                SampleReader::Output output) {
    if (trimmed(first_line).starts_with('{'))
        return nullptr;
    if (first_line.starts_with("PING ") || first_line.starts_with("ping: ") || first_line.find("icmp_seq=") != npos)
        return std::make_unique<PingReader>(options, std::move(output));
    return std::make_unique<CsvReader>(options, std::move(output));
}

std::optional<Duration> time_unit(std::string_view word) {
    static const std::map<std::string, Duration> units{
        {"s", 1s},   {"sec", 1s},   {"seconds", 1s},       {"ms", 1ms}, {"msec", 1ms}, {"milliseconds", 1ms},
        {"us", 1us}, {"usec", 1us}, {"microseconds", 1us}, {"µs", 1us}, {"ns", 1ns},   {"nanoseconds", 1ns}};
    const auto found = units.find(config::keyword(word));
    return found == units.end() ? std::nullopt : std::optional(found->second);
}

} // namespace srpmd::cli
