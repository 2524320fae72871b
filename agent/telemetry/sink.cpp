#include "agent/telemetry/sink.hpp"

#include "agent/os/log.hpp"
#include "agent/os/loop.hpp"
#include "agent/os/service.hpp"
#include "agent/telemetry/outlet.hpp"

#include <algorithm>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <thread>

namespace srpmd::telemetry {
namespace {

constexpr size_t block_size = 64 << 10;
constexpr Duration gathering = 2ms; ///< after a write, so that a busy caller never has to wake the thread
constexpr Duration first_back_off = 100ms;
constexpr Duration last_back_off = 5s;
constexpr Duration warning_interval = 10s;

size_t count_lines(std::string_view text) {
    return std::ranges::count(text, '\n');
}

} // namespace

struct Sink::State {
    using Lock = std::unique_lock<std::mutex>;

    template <typename Destination>
    State(std::string its_name, const Destination& destination) : name(std::move(its_name)), outlet(destination) {}

    static void start(const std::shared_ptr<State>& state);
    void run();
    void deliver(Lock& lock);
    bool enqueue(std::string_view line);
    std::string complaint();

    const std::string name; ///< empty if it carries the log
    Outlet outlet;
    std::thread thread;

    // The caller's.
    Time next_warning;
    uint64_t dropped_and_reported = 0;

    // Shared, under the mutex.
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<std::string> blocks; ///< each of whole lines
    size_t queued = 0;              ///< octets, with those that the thread is writing
    SinkCounters counters;
    std::string error; ///< the latest that was not yet logged
    bool idle = false;
    bool reopening = false;
    bool closing = false;
    bool finished = false;
};

void Sink::State::start(const std::shared_ptr<State>& state) {
    state->thread = std::thread([state] {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, nullptr); // a closed pipe or a file size limit is then only an error
        state->run();
    });
}

void Sink::State::run() {
    Lock lock(mutex);
    try {
        keep_only_capabilities(false, false, false, false); // each thread has its own
    } catch (const Failure& failure) {
        error = failure.what();
    }
    while (!closing || !blocks.empty()) {
        if (std::exchange(reopening, false)) {
            lock.unlock();
            const Outlet::Result opened = outlet.reopen();
            lock.lock();
            if (!opened)
                error = opened.error() + "; still writing to the old file";
        } else if (blocks.empty()) {
            idle = true;
            changed.wait(lock);
            idle = false;
        } else {
            deliver(lock);
            if (blocks.size() <= 1)
                changed.wait_for(lock, gathering, [&] { return closing; });
        }
    }
    finished = true;
    changed.notify_all();
}

/// Writes or drops the oldest block.
void Sink::State::deliver(Lock& lock) {
    const std::string block = std::move(blocks.front());
    blocks.pop_front();
    Duration back_off = first_back_off;
    for (std::string_view rest = block; !rest.empty();) {
        const bool last_try = closing;
        lock.unlock();
        const Outlet::Result connected = outlet.connect();
        const Outlet::Progress progress = connected ? outlet.write(rest) : Outlet::Progress{.error = connected.error()};
        const size_t written = count_lines(rest.substr(0, progress.written));
        const size_t dropped = count_lines(rest.substr(progress.written, progress.dropped));
        rest.remove_prefix(progress.written + progress.dropped);
        lock.lock();
        counters.written += written;
        counters.dropped += dropped;
        queued -= progress.written + progress.dropped;
        if (progress.error.empty())
            continue;
        error = progress.error;
        if (last_try) {
            blocks.clear();
            return;
        }
        if (!rest.empty())
            changed.wait_for(lock, back_off, [&] { return closing; });
        back_off = std::min(2 * back_off, last_back_off);
    }
}

bool Sink::State::enqueue(std::string_view line) {
    if (queued + line.size() > max_queued) {
        ++counters.dropped;
        return false;
    }
    if (blocks.empty())
        blocks.emplace_back();
    else if (blocks.back().size() + line.size() > block_size)
        blocks.emplace_back().reserve(block_size);
    blocks.back() += line;
    queued += line.size();
    return true;
}

/// What the operator should be told now, if anything.
std::string Sink::State::complaint() {
    if ((error.empty() && counters.dropped == dropped_and_reported) || now() < next_warning)
        return {};
    next_warning = now() + warning_interval;
    std::string text = error.empty() ? "the reader does not keep up" : std::exchange(error, {});
    if (const uint64_t dropped = counters.dropped - std::exchange(dropped_and_reported, counters.dropped))
        text += fmt::format("; {} dropped: {}", name.empty() ? "lines" : "events", dropped);
    return text;
}

Sink::Sink(const std::string& destination) {
    if (destination == "none")
        return;
    state_ = std::make_shared<State>(destination == "-" ? "standard output" : destination, destination);
    State::start(state_);
}

Sink::Sink(int fd) : state_(std::make_shared<State>("", fd)) {
    State::start(state_);
}

Sink::~Sink() {
    if (!state_)
        return;
    State::Lock lock(state_->mutex);
    state_->closing = true;
    state_->changed.notify_all();
    const bool finished = state_->changed.wait_for(lock, 1s, [&] { return state_->finished; });
    lock.unlock();
    state_->outlet.abandon();
    if (finished)
        state_->thread.join();
    else
        state_->thread.detach(); // nothing can interrupt a name lookup or a hung disk
}

bool Sink::wanted() const {
    return state_ != nullptr;
}

void Sink::write(std::string_view line) {
    if (!state_)
        return;
    State::Lock lock(state_->mutex);
    const bool is_log = state_->name.empty();
    const bool queued = state_->enqueue(line);
    const bool wake = std::exchange(state_->idle, false);
    // A warning about the log comes back here, so it must wait for room.
    const std::string complaint = !is_log || (queued && state_->queued < max_queued / 2) ? state_->complaint() : "";
    lock.unlock();
    if (wake)
        state_->changed.notify_all();
    if (complaint.empty())
        return;
    if (is_log)
        log::warning("log: {}", complaint);
    else
        log::warning("telemetry to {}: {}", state_->name, complaint);
}

void Sink::reopen() {
    if (!state_)
        return;
    const State::Lock lock(state_->mutex);
    state_->reopening = true;
    state_->changed.notify_all();
}

SinkCounters Sink::counters() const {
    if (!state_)
        return {};
    const State::Lock lock(state_->mutex);
    return state_->counters;
}

} // namespace srpmd::telemetry
