// The kernel's idea of the time of day, followed as it is set and disciplined.
#pragma once

#include "agent/os/loop.hpp"
#include "stamp/timestamp.hpp"

#include <optional>

namespace srpmd::host {

class Clock {
public:
    explicit Clock(Loop& loop);
    ~Clock();

    /// The offsets change only when the clock or the TAI offset is set, not with the noise of reading them.
    const stamp::Clock& get() const;
    /// Looks for a step now, at the cost of two clock readings, and tells the subscribers of one.
    void check();
    /// Overrides what the kernel says, unless it is empty.
    void set_synchronized(std::optional<bool> synchronized);
    /// Calls back after each change, for as long as the result is kept.
    [[nodiscard]] std::shared_ptr<void> subscribe(Callback callback);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::host
