// The clock's decisions, with injected steps.
#include "agent/host/clock.hpp"
#include "agent/host/clock_model.hpp"
#include "tests/unit/support.hpp"

#include <random>

namespace srpmd::host {
namespace {

constexpr Duration offset = 1'767'225'600s;
constexpr Time start(1000s);

/// A reading that takes `span`, in which the wall clock is read after `lead`.
ClockReading reading(Duration true_offset, Duration span = 100ns, Duration lead = 50ns) {
    return {start, WallTime(start.time_since_epoch() + lead + true_offset), start + span};
}

} // namespace

TEST_CASE("the offset ignores the noise of reading, however long a reading is interrupted") {
    ClockModel model(reading(offset));
    std::mt19937 random(1);
    for (int i = 0; i < 1000; ++i) {
        const Duration span(1 + random() % (i % 2 ? 200 : 50'000'000));
        REQUIRE_FALSE(model.observe(reading(offset, span, Duration(random() % span.count()))));
    }
    CHECK(model.get().utc_offset == offset);
    CHECK_FALSE(model.suspects_step(model.get().wall(start), start + 100ns));
}

TEST_CASE("a step either way is followed, once") {
    for (const Duration step : std::initializer_list<Duration>{2h, -2h, 20us, -20us}) {
        ClockModel model(reading(offset));
        CHECK(model.suspects_step(model.get().wall(start) + step, start));
        CHECK(model.observe(reading(offset + step)));
        CHECK(model.get().utc_offset == offset + step);
        CHECK_FALSE(model.observe(reading(offset + step)));
    }
}

TEST_CASE("the TAI offset is the kernel's if that was ever set") {
    ClockModel model(reading(offset));
    for (const auto& [kernel, believed] : {std::pair{0s, 37s}, {37s, 37s}, {38s, 38s}, {1s, 37s}}) {
        model.observe(Discipline{.tai_offset = kernel});
        CHECK(model.get().tai_offset == believed);
    }
}

TEST_CASE("synchronization is the kernel's word unless the operator overrides it") {
    ClockModel model(reading(offset));
    CHECK(model.observe(Discipline{true, 100us}));
    CHECK(model.get().synchronized);
    CHECK(model.get().error == 128us);
    CHECK_FALSE(model.observe(Discipline{true, 110us}));
    CHECK(model.set_synchronized(false));
    CHECK_FALSE(model.get().synchronized);

    model.observe(Discipline{false, 16s});
    CHECK(model.set_synchronized(true));
    CHECK(model.get().synchronized);
    CHECK(model.get().error == 1ms);
    CHECK(model.set_synchronized(std::nullopt));
    CHECK_FALSE(model.get().synchronized);
}

TEST_CASE("the real clock tells the time, and tells subscribers while they listen") {
    Loop loop;
    Clock clock(loop);
    const auto before = std::chrono::system_clock::now();
    const WallTime advertised = clock.get().wall(now());
    CHECK(advertised >= before - 1ms);
    CHECK(advertised <= std::chrono::system_clock::now() + 1ms);

    clock.set_synchronized(false);
    int calls = 0;
    auto subscription = clock.subscribe([&] { ++calls; });
    clock.set_synchronized(true);
    subscription.reset();
    clock.set_synchronized(false);
    CHECK(calls == 1);
}

} // namespace srpmd::host
