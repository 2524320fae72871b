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

std::unique_ptr<SampleReader> sample_reader_for(std::string_view first_line, const SampleOptions& options,
                                                SampleReader::Output output) {
    if (config::trimmed(first_line).starts_with('{'))
        return nullptr;
    if (first_line.starts_with("PING ") || first_line.starts_with("ping: ") ||
        first_line.find("icmp_seq=") != config::npos)
        return ping_reader(options, std::move(output));
    return csv_reader(options, std::move(output));
}

std::optional<Duration> time_unit(std::string_view word) {
    static const std::map<std::string, Duration> units{
        {"s", 1s},   {"sec", 1s},   {"seconds", 1s},       {"ms", 1ms}, {"msec", 1ms}, {"milliseconds", 1ms},
        {"us", 1us}, {"usec", 1us}, {"microseconds", 1us}, {"µs", 1us}, {"ns", 1ns},   {"nanoseconds", 1ns}};
    const auto found = units.find(config::keyword(word));
    return found == units.end() ? std::nullopt : std::optional(found->second);
}

} // namespace srpmd::cli
