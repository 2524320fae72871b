#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <charconv>
#include <cmath>
#include <map>

namespace srpmd::cli {

std::optional<double> take_number(std::string_view& text) {
    double value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc() || !std::isfinite(value))
        return std::nullopt;
    text.remove_prefix(end - text.begin());
    return value;
}

std::string with_decimal_point(std::string_view text) {
    std::string copy(text);
    std::ranges::replace(copy, ',', '.');
    return copy;
}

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

std::optional<Duration> time_unit(std::string_view word) {
    // The micro sign, in UTF-8 and Latin-1, looks the same as the Greek mu.
    static const auto units = [] {
        const std::map<std::string, Duration> prefixes{{"", 1s},       {"m", 1ms},      {"milli", 1ms},  {"u", 1us},
                                                       {"micro", 1us}, {"\u00b5", 1us}, {"\u03bc", 1us}, {"\xb5", 1us},
                                                       {"n", 1ns},     {"nano", 1ns}};
        std::map<std::string, Duration> all;
        for (const auto& [prefix, unit] : prefixes)
            for (const char* name : {"s", "sec", "secs", "second", "seconds"})
                all[prefix + name] = unit;
        return all;
    }();
    const auto found = units.find(config::keyword(word));
    return found == units.end() ? std::nullopt : std::optional(found->second);
}

} // namespace srpmd::cli
