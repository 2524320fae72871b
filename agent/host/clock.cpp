#include "agent/host/clock.hpp"

#include "agent/host/clock_model.hpp"
#include "agent/host/subscribers.hpp"
#include "agent/os/socket.hpp"

#include <sys/timerfd.h>
#include <sys/timex.h>

namespace srpmd::host {
namespace {

constexpr Duration poll_interval = 1s;

WallTime wall_now() {
    timespec time{};
    clock_gettime(CLOCK_REALTIME, &time);
    return WallTime(std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec));
}

/// The tightest of a few readings, since any one may be interrupted.
ClockReading read_clocks() {
    ClockReading best{now(), wall_now(), now()};
    for (int i = 0; i < 8; ++i)
        if (const ClockReading next{now(), wall_now(), now()}; next.uncertainty() < best.uncertainty())
            best = next;
    return best;
}

Discipline read_discipline() {
    timex status{}; // with no modes set, it only reads
    const int state = adjtimex(&status);
    if (state < 0)
        return {.error = Duration::max()};
    return {.synchronized = state != TIME_ERROR && !(status.status & STA_UNSYNC),
            .error = std::chrono::microseconds(status.esterror),
            .tai_offset = std::chrono::seconds(status.tai)};
}

/// A timer that never expires, and becomes readable each time the clock is set.
Fd open_step_alarm() {
    Fd alarm(timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC));
    const itimerspec far_off{.it_value = {.tv_sec = std::numeric_limits<time_t>::max()}};
    if (!alarm || timerfd_settime(alarm.get(), TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &far_off, nullptr) != 0)
        throw Failure("cannot watch the clock: " + error_text(errno));
    return alarm;
}

} // namespace

struct Clock::State {
    explicit State(Loop& loop) : watch(loop, step_alarm.get()), timer(loop, [this] { poll(); }) {
        watch.on_readable([this] {
            uint64_t expirations = 0;
            if (read(step_alarm.get(), &expirations, sizeof(expirations)) >= 0 || errno == ECANCELED)
                poll();
        });
        poll();
    }

    void poll() {
        timer.after(poll_interval);
        const bool stepped = model.observe(read_clocks());
        if (model.observe(read_discipline()) || stepped)
            subscribers.notify();
    }

    Fd step_alarm = open_step_alarm();
    ClockModel model{read_clocks()};
    Subscribers subscribers;
    Watch watch;
    Timer timer;
};

Clock::Clock(Loop& loop) : state_(std::make_unique<State>(loop)) {}

Clock::~Clock() = default;

const stamp::Clock& Clock::get() const {
    return state_->model.get();
}

void Clock::check() {
    if (state_->model.suspects_step(wall_now(), now()))
        state_->poll();
}

void Clock::set_synchronized(std::optional<bool> synchronized) {
    if (state_->model.set_synchronized(synchronized))
        state_->subscribers.notify();
}

std::shared_ptr<void> Clock::subscribe(Callback callback) {
    return state_->subscribers.add(std::move(callback));
}

} // namespace srpmd::host
