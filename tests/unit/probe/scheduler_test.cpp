#include "agent/probe/scheduler.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::probe {

TEST_CASE("pace: any number of sessions is spread over the interval") {
    for (const int sessions : {20, 1000, 10'000, 65'535}) {
        Scheduler pace;
        std::array<int, 10> tenths{};
        for (int i = 0; i < sessions; ++i)
            ++tenths.at((pace.send_time(1s, pace.join(1s, Time()), Time(5s)) - Time(5s)) / 100ms);
        for (const int count : tenths)
            CHECK(std::abs(count - sessions / 10) <= 1 + sessions / 200);
    }
}

TEST_CASE("pace: wake-ups are shared as far as the shortest interval and the size of a burst allow") {
    Scheduler pace;
    pace.join(600ms, Time());
    CHECK(pace.spacing() == 50ms);
    pace.join(1ms, Time());
    CHECK(pace.spacing() == 500us);
    pace.leave(1ms);
    for (int i = 1; i < 7680; ++i)
        pace.join(600ms, Time());
    CHECK(seconds(pace.spacing()) * pace.wanted_rate() == doctest::Approx(16.384));
}

TEST_CASE("pace: past the limit, all intervals stretch alike") {
    Scheduler pace;
    pace.set_limit(55);
    pace.join(10ms, Time());
    pace.join(100ms, Time());
    CHECK((pace.stretched(10ms) == 20ms && pace.stretched(100ms) == 200ms));
    pace.leave(10ms);
    CHECK(pace.stretch() == 1);
}

} // namespace srpmd::probe
