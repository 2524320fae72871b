// The event loop. It hides Boost.Asio, which takes seconds to compile, from every other file.
#pragma once

#include "wire/time.hpp"

#include <functional>
#include <memory>

namespace srpmd {

using Callback = std::function<void()>;

/// The monotonic clock.
inline Time now() {
    return std::chrono::steady_clock::now();
}

class Loop {
public:
    Loop();
    ~Loop();

    void run();
    void stop();
    /// Runs `callback` after the events that are ready now.
    void post(Callback callback);
    void on_signal(int signal, Callback callback);
    /// Runs `work` on the one helper thread, then `done` on the loop. `work` must touch nothing that the loop uses.
    void offload(Callback work, Callback done);

private:
    friend class Timer;
    friend class Watch;
    struct State;
    std::unique_ptr<State> state_;
};

/// A timer or a watch may be destroyed at any time, inside its own callback too, and is never called afterwards.
class Timer {
public:
    Timer(Loop& loop, Callback callback);
    ~Timer();
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;

    /// Replaces the deadline; `never` cancels it.
    void at(Time deadline);
    void after(Duration delay) { at(now() + delay); }
    /// Moves the deadline only if that makes it earlier.
    void no_later_than(Time deadline);

private:
    struct State;
    std::shared_ptr<State> state_;
};

/// Waits on a descriptor that it does not own. Destroy it before the descriptor is closed.
class Watch {
public:
    Watch(Loop& loop, int fd);
    ~Watch();
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;

    /// Calls back for as long as there is input, an end of file or an error to read.
    void on_readable(Callback callback);
    /// Calls back once.
    void when_writable(Callback callback);

private:
    struct State;
    std::shared_ptr<State> state_;
};

} // namespace srpmd
