// What each cause of silence is advertised as, with and without a sweep.
#include "tests/unit/damping/scenario.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::damping::scenario {
namespace {

using stamp::Cause;
using stamp::Outcome;
using stamp::ProbeResult;

Outcome reply_after(Duration delay) {
    return {.result = ProbeResult::answered, .round_trip = delay};
}

Outcome lost(Cause cause = Cause::none, uint8_t failed_step = 0) {
    return {.result = ProbeResult::lost, .cause = cause, .failed_step = failed_step};
}

/// A list that has been healthy for a minute.
struct Healthy {
    explicit Healthy(const config::Settings& settings = test_settings()) : bench(settings) {
        repeat(600, reply_after(10ms));
        REQUIRE(advertised().round_trip.delay_us == 10e3);
    }

    void repeat(int count, Outcome outcome) {
        for (int i = 0; i < count; ++i, ++sequence) {
            outcome.sequence = sequence;
            outcome.sent = Time(sequence * 100ms);
            bench.add(0, outcome, sequence * 100ms);
        }
    }
    bgpls::Performance advertised() const { return bench.route.advertised(0); }

    Bench bench;
    uint32_t sequence = 0;
};

config::Settings sweep_of(uint32_t flows) {
    config::Settings settings = test_settings();
    settings.probing.ecmp_sweep = flows;
    return settings;
}

} // namespace

TEST_CASE("forward loss is claimed only while the list is known to be at fault") {
    config::Settings settings = test_settings();
    settings.probing.stateful_reflector = true;
    Healthy list(settings);
    list.repeat(5, lost(Cause::endpoint_unreachable));
    CHECK(list.advertised().round_trip.loss_percent == 100);
    CHECK(!list.advertised().forward.loss_percent);
    list.repeat(20, lost(Cause::segment_list, 1));
    CHECK(list.advertised().forward == bgpls::Metrics{.loss_percent = 100, .loss_anomalous = true});

    const size_t changes = list.bench.changes.size();
    const size_t decisions = list.bench.decisions.size();
    list.repeat(3, lost(Cause::segment_list, 2));
    CHECK(list.bench.changes.size() == changes + 1); // another segment is news to the operator, and not to BGP
    CHECK(list.bench.decisions.size() == decisions);
}

TEST_CASE("a missing reflector takes the metrics out, and is never loss") {
    Healthy list;
    const Outcome refused{.result = ProbeResult::unknown, .reason = stamp::Discard::no_reflector};
    list.repeat(4, refused);
    list.repeat(600, reply_after(10ms));
    CHECK(list.bench.decisions.size() == 1);
    list.repeat(600, refused);
    CHECK(list.bench.route.cause(0) == Cause::no_reflector);
    CHECK(list.advertised().round_trip == bgpls::Metrics{});
    list.repeat(600, reply_after(10ms));
    CHECK(list.advertised().round_trip.delay_us == 10e3);
    for (const Decision& decision : list.bench.decisions)
        CHECK(decision.path.round_trip.loss_percent.value_or(0) == 0);
}

TEST_CASE("a list that never had a reflector says so, though that takes more than a window to find") {
    config::Settings settings = test_settings();
    settings.window = 2s;
    settings.liveness_multiplier = 50;
    Bench bench(settings);
    for (uint32_t sequence = 0; sequence < 50; ++sequence)
        bench.add(0, {ProbeResult::unknown, stamp::Discard::no_reflector, sequence, Time(sequence * 100ms)},
                  sequence * 100ms);
    CHECK(bench.route.cause(0) == Cause::no_reflector);
    CHECK(bench.route.is_settled(0));
}

TEST_CASE("a sweep is dead after liveness-multiplier losses, unless its other flows answer") {
    Healthy list(sweep_of(64));
    list.repeat(4, lost());
    SUBCASE("the diagnosis blames the list") {
        list.repeat(1, lost(Cause::segment_list));
        CHECK(list.bench.route.liveness(0) == Liveness::down);
    }
    SUBCASE("it heard another flow") {
        list.repeat(30, lost(Cause::undiagnosed));
        CHECK(list.bench.route.liveness(0) == Liveness::up);
    }
}

TEST_CASE("a step under a sweep is advertised without waiting for the window") {
    Healthy list(sweep_of(32));
    list.repeat(32, reply_after(30ms));
    CHECK(list.advertised().round_trip.delay_us == 30e3);
    CHECK(list.bench.decisions.back().reason == Reason::accelerated);
}

} // namespace srpmd::damping::scenario
