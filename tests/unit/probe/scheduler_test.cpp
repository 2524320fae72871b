#include "agent/probe/scheduler.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::probe {

TEST_CASE("scheduler: any number of sessions is spread over the interval") {
    for (const int sessions : {20, 1000, 10'000, 65'535}) {
        Scheduler scheduler;
        std::array<int, 10> tenths{};
        for (int i = 0; i < sessions; ++i)
            ++tenths.at((scheduler.send_time(1s, scheduler.join(1s, Time()), Time(5s)) - Time(5s)) / 100ms);
        for (const int count : tenths)
            CHECK(std::abs(count - sessions / 10) <= 1 + sessions / 200);
    }
}

TEST_CASE("scheduler: wake-ups are shared as far as the shortest interval and the size of a burst allow") {
    Scheduler scheduler;
    scheduler.join(600ms, Time());
    CHECK(scheduler.spacing() == 50ms);
    scheduler.join(1ms, Time());
    CHECK(scheduler.spacing() == 500us);
    scheduler.leave(1ms);
    for (int i = 1; i < 7680; ++i)
        scheduler.join(600ms, Time());
    CHECK(seconds(scheduler.spacing()) * scheduler.wanted_rate() == doctest::Approx(16.384));
}

TEST_CASE("scheduler: past the limit, all intervals stretch alike") {
    Scheduler scheduler;
    scheduler.set_limit(55);
    scheduler.join(10ms, Time());
    scheduler.join(100ms, Time());
    CHECK((scheduler.stretched(10ms) == 20ms && scheduler.stretched(100ms) == 200ms));
    scheduler.leave(10ms);
    CHECK(scheduler.stretch() == 1);
}

TEST_CASE("scheduler: diagnosis adds at most a fifth in any second, and nothing past the limit") {
    Scheduler scheduler;
    for (int i = 0; i < 10'000; ++i)
        scheduler.join(1s, Time());
    bool limited = false;
    SUBCASE("below the limit") {}
    SUBCASE("at it") {
        limited = true;
        scheduler.set_limit(10'000);
    }
    int extra = 0;
    for (Time now(100s); now < Time(101s); now = scheduler.next_extra(now), ++extra)
        scheduler.take_extra(now);
    CHECK((extra >= 1500 && extra <= 2000));
    int passed_over = 0;
    while (scheduler.repay())
        ++passed_over;
    CHECK(std::abs(passed_over - (limited ? extra : 0)) <= 1);
}

} // namespace srpmd::probe
