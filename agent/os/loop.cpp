#include "agent/os/loop.hpp"

#include <utility> // Boost.Asio 1.74 needs it first

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>
#include <map>
#include <optional>

namespace srpmd {

namespace asio = boost::asio;
using boost::system::error_code;

struct Loop::State {
    asio::io_context io{1};
    asio::signal_set signals{io};
    std::map<int, Callback> handlers;
    std::optional<asio::thread_pool> helper; // started on first use, so that it inherits only the final capabilities

    void await_signal() {
        signals.async_wait([this](error_code error, int signal) {
            if (error)
                return;
            handlers.at(signal)();
            await_signal();
        });
    }
};

Loop::Loop() : state_(std::make_unique<State>()) {
    state_->await_signal();
}

Loop::~Loop() = default;

void Loop::run() {
    state_->io.restart();
    state_->io.run();
}

void Loop::stop() {
    state_->io.stop();
}

void Loop::post(Callback callback) {
    asio::post(state_->io, std::move(callback));
}

void Loop::on_signal(int signal, Callback callback) {
    state_->handlers[signal] = std::move(callback);
    state_->signals.add(signal);
}

void Loop::offload(Callback work, Callback done) {
    if (!state_->helper)
        state_->helper.emplace(1);
    asio::post(*state_->helper, [&io = state_->io, work = std::move(work), done = std::move(done)]() mutable {
        work();
        asio::post(io, std::move(done));
    });
}

struct Timer::State {
    asio::steady_timer timer;
    Callback callback;
    Time deadline = never;
    uint64_t generation = 0; // cancelling cannot recall a handler that is already queued
};

Timer::Timer(Loop& loop, Callback callback)
    : state_(std::make_shared<State>(State{asio::steady_timer(loop.state_->io), std::move(callback)})) {}

Timer::~Timer() = default;

void Timer::at(Time deadline) {
    if (deadline == state_->deadline)
        return;
    state_->deadline = deadline;
    const uint64_t generation = ++state_->generation;
    state_->timer.expires_at(deadline);
    if (deadline == never)
        return;
    state_->timer.async_wait([weak = std::weak_ptr(state_), generation](error_code error) {
        const auto state = weak.lock();
        if (error || !state || state->generation != generation)
            return;
        state->deadline = never;
        state->callback();
    });
}

void Timer::no_later_than(Time deadline) {
    if (deadline < state_->deadline)
        at(deadline);
}

struct Watch::State : std::enable_shared_from_this<State> {
    State(asio::io_context& io, int fd) : descriptor(io, fd) {}

    void await(asio::posix::descriptor_base::wait_type event, Callback callback, bool again) {
        descriptor.async_wait(
            event, [self = shared_from_this(), event, callback = std::move(callback), again](error_code error) mutable {
                if (error || !self->descriptor.is_open())
                    return;
                callback();
                if (again && self->descriptor.is_open())
                    self->await(event, std::move(callback), again);
            });
    }

    asio::posix::stream_descriptor descriptor;
};

Watch::Watch(Loop& loop, int fd) : state_(std::make_shared<State>(loop.state_->io, fd)) {}

Watch::~Watch() {
    state_->descriptor.release();
}

void Watch::on_readable(Callback callback) {
    state_->await(asio::posix::descriptor_base::wait_read, std::move(callback), true);
}

void Watch::when_writable(Callback callback) {
    state_->await(asio::posix::descriptor_base::wait_write, std::move(callback), false);
}

} // namespace srpmd
