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

    virtual ~SampleReader() = default;

    /// The error says what is wrong with the line.
    virtual tl::expected<void, std::string> take(std::string_view line) = 0;
    virtual void finish() {}
};

/// Null if the file's first line is srpmd's own telemetry.
std::unique_ptr<SampleReader> sample_reader_for(std::string_view first_line, const SampleOptions& options,
                                                SampleReader::Output output);

/// The unit that a word such as "ms" names.
std::optional<Duration> time_unit(std::string_view word);

} // namespace srpmd::cli
