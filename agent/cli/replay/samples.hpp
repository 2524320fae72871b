// Reads what other tools have recorded of one path: the output of ping -D, or a CSV of times and delays.
#pragma once

#include "agent/cli/replay/recording.hpp"

#include <functional>
#include <memory>

namespace srpmd::cli {

struct SampleOptions {
    Duration timeout;             ///< a later reply is a loss
    std::optional<Duration> unit; ///< of a CSV's delays
};

class SampleReader {
public:
    using Output = std::function<void(const Record&)>;
    using Taken = tl::expected<void, std::string>; ///< the error says what is wrong with the line

    virtual ~SampleReader() = default;

    virtual Taken take(std::string_view line) = 0;
    virtual void finish() {}
};

/// Whether only ping would print the line.
bool is_from_ping(std::string_view line);
std::unique_ptr<SampleReader> ping_reader(const SampleOptions& options, SampleReader::Output output);
std::unique_ptr<SampleReader> csv_reader(const SampleOptions& options, SampleReader::Output output);

/// The number that `text` starts with, which is taken off it.
std::optional<double> take_number(std::string_view& text);
std::string with_decimal_point(std::string_view text);
/// Nothing for more than nanoseconds can count, with room to add.
std::optional<Duration> duration_of(double number, Duration unit);
/// Without a round trip, the probe was lost.
Record probe_record(const RouteName& route, uint32_t sequence, Time sent, std::optional<Duration> round_trip);
/// The unit that a word such as "ms" names.
std::optional<Duration> time_unit(std::string_view word);

} // namespace srpmd::cli
