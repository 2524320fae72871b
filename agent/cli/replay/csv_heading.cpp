#include "agent/cli/replay/csv_heading.hpp"

#include "agent/cli/replay/samples.hpp"
#include "agent/config/parse/values.hpp"

#include <fmt/core.h>
#include <set>

namespace srpmd::cli {
namespace {

using config::npos;

/// What the heading says of one column.
class Label {
public:
    explicit Label(std::string_view text) { append(text); }

    /// Words end at punctuation, and at a capital as in `latencyMs`.
    void append(std::string_view text) {
        text_ += (text_.empty() || text.empty() ? "" : " ") + std::string(text);
        std::string word;
        for (const char each : text) {
            const auto octet = static_cast<uint8_t>(each);
            const bool is_letter = std::isalnum(octet) != 0 || octet >= 0x80 || each == '\'';
            if (!is_letter || (std::isupper(octet) && !word.empty() && std::islower(static_cast<uint8_t>(word.back()))))
                add_word(std::exchange(word, {}));
            if (is_letter)
                word += each;
        }
        add_word(word);
    }

    std::string quoted() const { return config::quote(text_); }

    bool has(std::initializer_list<std::string_view> any_of) const {
        return std::ranges::find_first_of(words_, any_of) != words_.end();
    }
    bool names_other() const {
        return has({"seq", "sequence", "id", "index", "count", "ttl", "bytes", "size", "status", "code", "loss", "lost",
                    "jitter", "variation", "dev", "mdev", "std", "stddev"});
    }
    bool names_delay() const {
        return !names_other() && (has({"rtt", "delay", "latency"}) || (has({"response"}) && has({"time"})));
    }
    bool names_instant() const { return names_time() && has({"timestamp", "datetime", "epoch"}); }
    bool names_time() const {
        return !names_other() && !names_delay() && has({"time", "timestamp", "date", "datetime", "epoch", "t"});
    }
    bool names_day() const { return names_time() && has({"date"}) && !has({"time"}); }
    bool names_anything() const {
        return std::ranges::any_of(words_, [](const std::string& word) { return !time_unit(word); });
    }

    std::set<Duration> units() const {
        std::set<Duration> found;
        for (const std::string& word : words_)
            if (const std::optional<Duration> unit = time_unit(word))
                found.insert(*unit);
        return found;
    }
    std::optional<Duration> unit() const {
        return units().size() == 1 ? std::optional(*units().begin()) : std::nullopt;
    }
    /// As in `rtt (ticks)` and `rtt (0.1 ms)`.
    bool has_unknown_unit() const {
        const size_t bracket = text_.find_last_of("([/");
        return units().size() > 1 || (bracket != npos && !unit()) ||
               (bracket != npos && text_.find_first_of("0123456789", bracket) != npos);
    }

private:
    /// Joins the halves of `microSeconds`, and parts those of `rttus`.
    void add_word(std::string_view text) {
        std::string word = config::keyword(text);
        if (word.empty())
            return;
        if (!words_.empty() && time_unit(words_.back() + word)) {
            words_.back() += word;
            return;
        }
        for (const std::string_view name : {"rtt", "delay", "latency", "time"})
            if (word.starts_with(name) && word.size() > name.size() + 1 && time_unit(word.substr(name.size()))) {
                words_.emplace_back(name);
                word.erase(0, name.size());
            }
        words_.push_back(std::move(word));
    }

    std::string text_;
    std::vector<std::string> words_;
};

using Labels = std::vector<Label>;

std::vector<size_t> columns_where(const Labels& labels, bool (Label::*test)() const) {
    std::vector<size_t> columns;
    for (size_t column = 0; column < labels.size(); ++column)
        if ((labels[column].*test)())
            columns.push_back(column);
    return columns;
}

/// From the last line that names the time and the delay, or else anything, with the units on the lines below it. A line
/// with another separator is a title.
Labels labels_in(const std::vector<std::string>& lines, char separator) {
    Labels labels;
    int best = 0;
    for (const std::string& line : lines) {
        const std::vector<std::string> cells = cells_of(line, separator);
        if (separator_in(line) != separator || cells.size() < 2)
            continue;
        const Labels own(cells.begin(), cells.end());
        const auto any = [&](bool (Label::*test)() const) { return std::ranges::any_of(own, test); };
        const int rank = any(&Label::names_time) && any(&Label::names_delay) ? 2 : any(&Label::names_anything) ? 1 : 0;
        if (labels.empty() || (rank > 0 && rank >= best)) {
            labels = own;
            best = rank;
        } else {
            for (size_t column = 0; column < std::min(labels.size(), cells.size()); ++column)
                labels[column].append(cells[column]);
        }
    }
    return labels;
}

tl::expected<CsvColumns, std::string> choose_columns(const Labels& labels) {
    const std::vector<size_t> delays = columns_where(labels, &Label::names_delay);
    std::vector<size_t> times = columns_where(labels, &Label::names_time);
    if (delays.size() > 1)
        return tl::unexpected(fmt::format("the heading names both {} and {} as the delay; keep one of them",
                                          labels[delays[0]].quoted(), labels[delays[1]].quoted()));
    CsvColumns columns{.count = labels.size()};
    if (!delays.empty() && !times.empty()) {
        const std::vector<size_t> instants = columns_where(labels, &Label::names_instant);
        const std::vector<size_t> days = columns_where(labels, &Label::names_day);
        if (instants.empty() && days.size() == 1 && times.size() > 1) {
            columns.date = days[0];
            std::erase(times, days[0]);
        }
        columns.time = instants.empty() ? times[0] : instants[0];
        columns.delay = delays[0];
        return columns;
    }
    // The time is first and the delay second, unless the heading speaks against that.
    if (delays.empty() && (labels.size() > 2 || labels[1].names_other() || times == std::vector<size_t>{1}))
        return tl::unexpected<std::string>("the heading does not say which column is the delay; name it rtt");
    if (labels[0].names_other() || (!delays.empty() && delays[0] != 1))
        return tl::unexpected<std::string>("the heading does not say which column is the time; name it time");
    return columns;
}

tl::expected<CsvColumns, std::string> with_units(CsvColumns columns, const Labels& labels,
                                                 std::optional<Duration> delay_unit) {
    const Label& time = labels[columns.time];
    const Label& delay = labels[columns.delay];
    if (time.has({"min", "mins", "minutes", "h", "hours", "days"}))
        return tl::unexpected(fmt::format("the heading {} has a unit other than s, ms, us and ns", time.quoted()));
    if (!delay_unit && delay.has_unknown_unit())
        return tl::unexpected(fmt::format("the unit of the heading {} is unclear; give --delay-unit", delay.quoted()));
    columns.time_unit = time.unit();
    columns.delay_unit = delay_unit ? delay_unit : delay.unit();
    return columns;
}

} // namespace

char separator_in(std::string_view line) {
    for (const char separator : {';', '\t', ','})
        if (line.find(separator) != npos && (separator != '\t' || config::trimmed(line).find('\t') != npos))
            return separator;
    return ' ';
}

std::vector<std::string> cells_of(std::string_view line, char separator) {
    std::vector<std::string> cells(1);
    bool quoted = false;
    for (const char each : separator == ' ' ? config::trimmed(line) : line) {
        if (each == '"') {
            quoted = !quoted;
        } else if (separator == ' ' && (each == '(' || each == '[') && cells.size() > 1 && cells.back().empty()) {
            cells.pop_back(); // a unit belongs to the name before it
            cells.back() += each;
        } else if (each != separator || quoted) {
            cells.back() += each;
        } else if (separator != ' ' || !cells.back().empty()) {
            cells.emplace_back();
        }
    }
    return cells;
}

tl::expected<CsvColumns, std::string> csv_columns(const std::vector<std::string>& lines, char separator,
                                                  std::optional<Duration> delay_unit) {
    Labels labels = labels_in(lines, separator);
    while (labels.size() > 2 && !labels.back().names_anything() && !labels.back().unit())
        labels.pop_back();
    if (!labels.empty())
        return choose_columns(labels).and_then(
            [&](const CsvColumns& columns) { return with_units(columns, labels, delay_unit); });
    for (const std::string& line : lines)
        if (const Label title(line); !delay_unit && !title.units().empty() && title.unit() != 1ms)
            return tl::unexpected(fmt::format("the heading {} names a unit, but lacks the separator of the data; give "
                                              "--delay-unit",
                                              title.quoted()));
    return CsvColumns{.delay_unit = delay_unit};
}

} // namespace srpmd::cli
