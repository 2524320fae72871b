// The statistics of a window.
#include "tests/unit/stamp/path.hpp"

namespace srpmd::stamp {
namespace {

Outcome answered(uint32_t sequence, Duration both_ways, std::optional<Duration> way_out = {}) {
    return {.result = ProbeResult::answered,
            .sequence = sequence,
            .sent = start + sequence * 1s,
            .round_trip = both_ways,
            .forward = way_out,
            .synchronized = true};
}

Outcome lost(uint32_t sequence) {
    return {.result = ProbeResult::lost, .sequence = sequence};
}

} // namespace

TEST_CASE("a window's delay, variation and loss") {
    Window window({.one_way = OneWay::half});
    for (const Outcome& outcome :
         {answered(0, 10ms), answered(1, 14ms), lost(2), answered(3, 12ms),
          Outcome{ProbeResult::unknown, Discard::no_route}, Outcome{ProbeResult::unmatched_packet, Discard::late}})
        window.add(outcome);
    const Measurement first = window.close();
    CHECK(first.sent == 5);
    CHECK(first.received == 3);
    CHECK(first.values[delay][round_trip].mean() == 12'000);
    CHECK(first.values[delay][round_trip].min == 10'000);
    CHECK(first.values[delay][round_trip].max == 14'000);
    CHECK(first.values[delay][round_trip].deviation() == doctest::Approx(1632.993));
    CHECK(first.values[delay][forward].mean() == 6000);
    CHECK(first.values[variation][round_trip].mean() == 3000);
    CHECK(first.values[loss][round_trip].mean() == 25);
    CHECK(first.values[loss][forward].mean() == doctest::Approx(13.39746));

    // What was not measured is absent, and nothing carries over.
    window.add({ProbeResult::unknown, Discard::no_route});
    const Measurement second = window.close();
    CHECK(second.sent == 1);
    CHECK_FALSE(second.source);
    for (const Metric metric : metrics)
        CHECK((second.values[metric][round_trip].empty() && second.values[metric][forward].empty()));
}

TEST_CASE("percentiles are within 1 % of the samples'") {
    std::mt19937 random(4);
    Window window({});
    for (const unsigned range : {50, 5000, 500'000}) {
        std::vector<double> samples;
        for (uint32_t i = 0; i < 1000; ++i) {
            const Duration sample = 1us + Duration(random() % (range * 1000));
            samples.push_back(microseconds(sample));
            window.add(answered(i, sample));
        }
        std::ranges::sort(samples);
        const Measurement measured = window.close();
        CHECK(measured.p50_us == doctest::Approx(samples[499]).epsilon(0.01));
        CHECK(measured.p99_us == doctest::Approx(samples[989]).epsilon(0.01));
    }
}

TEST_CASE("one-way delay needs every reply of the window to be believable") {
    Window window({.one_way = OneWay::synchronized});
    const auto with = [&](const Outcome& second) {
        window.add(answered(0, 10ms, 4ms));
        window.add(second);
        return window.close();
    };
    CHECK(with(answered(1, 10ms, 6ms)).values[delay][forward].mean() == 5000);
    CHECK(with(answered(1, 10ms, 11ms)).values[delay][forward].empty());
    CHECK(with(answered(1, 10ms, -1ms)).values[delay][forward].empty());
    Outcome unsynchronized = answered(1, 10ms, 6ms);
    unsynchronized.synchronized = false;
    const Measurement measured = with(unsynchronized);
    CHECK(measured.values[delay][forward].empty());
    CHECK(measured.values[variation][forward].min == 2000);
    CHECK(measured.values[loss][forward].empty());
}

TEST_CASE("the window after an outage does not report the outage as its own forward loss") {
    Path path({.stateful = true});
    path.out = [](int number) { return number >= 10 && number < 199 ? std::nullopt : std::optional(7ms); };
    const uint16_t ssid = path.probe({.stateful = true}, 300, 2s);
    path.run();
    Window window({.stateful = true});
    std::vector<Measurement> windows;
    for (const Outcome& outcome : path.outcomes[ssid]) {
        window.add(outcome);
        if (outcome.sequence % 60 == 59)
            windows.push_back(window.close());
    }
    CHECK(windows.at(2).values[loss][forward].empty());
    CHECK(windows.at(3).lost == 19);
    CHECK(windows.at(3).values[loss][forward].mean() == doctest::Approx(100.0 * 19 / 60));
    CHECK(windows.at(4).values[loss][forward].mean() == 0);
}

TEST_CASE("an ECMP sweep names the slow and the broken member, and their difference is not variation") {
    Window window({.flows = 4});
    for (uint32_t i = 0; i < 40; ++i)
        window.add(i % 4 == 3 ? lost(i) : answered(i, i % 4 == 1 ? 15ms : 10ms));
    const Measurement measured = window.close();
    for (size_t i = 0; i < 4; ++i) {
        CHECK(measured.flows.at(i).slow == (i == 1));
        CHECK(measured.flows.at(i).broken == (i == 3));
    }
    CHECK(measured.values[variation][round_trip].mean() == 0);
}

} // namespace srpmd::stamp
