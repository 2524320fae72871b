// Writes lines from a thread of its own, through a bounded queue, so that no reader can hold up the event loop.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

namespace srpmd::telemetry {

struct SinkCounters {
    uint64_t written = 0;
    uint64_t dropped = 0;
};

class Sink {
public:
    static constexpr size_t max_queued = 4 << 20; ///< octets; past it, new lines are dropped

    /// `destination` is a value of the `telemetry` setting. Throws Failure if it is a file that cannot be opened.
    explicit Sink(const std::string& destination);
    /// Writes to a descriptor that stays open, such as standard error.
    explicit Sink(int fd);
    /// Waits a second at most for what is queued.
    ~Sink();

    /// False for `none`, so that the caller can skip the formatting.
    bool wanted() const;
    /// `line` ends with its newline. It may log a warning, so call it only from the thread that logs.
    void write(std::string_view line);
    /// Opens a file again, as after log rotation.
    void reopen();
    SinkCounters counters() const;

private:
    struct State;
    std::shared_ptr<State> state_;
};

} // namespace srpmd::telemetry
