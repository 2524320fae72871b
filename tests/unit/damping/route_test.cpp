// Liveness, roll-up, missing values and reloads, on paths without noise.
#include "tests/unit/damping/scenario.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::damping::scenario {
namespace {

using doctest::Approx;
using stamp::Discard;
using stamp::ProbeResult;

Path flat(double ms, double loss_percent = 0, Discard discard = Discard::none) {
    return [=](Duration) { return Conditions{ms * 1000, 0, loss_percent, 0s, discard}; };
}

const Path cut = flat(0, 100);
const Path unrouted = flat(0, 0, Discard::no_route);

Path losing_every(int probes) {
    return [=](Duration time) { return flat(10, time / 100ms % probes == 0 ? 100 : 0)(time); };
}

config::SharedSettings share(const config::Settings& settings) {
    return std::make_shared<const config::Settings>(settings);
}

std::string reasons(const Bench& bench) {
    std::string text;
    for (const Decision& decision : bench.decisions)
        text += (text.empty() ? "" : " ") + std::string(name(decision.reason));
    return text;
}

} // namespace

TEST_CASE("a path's first advertisement holds all its lists, weighted") {
    Bench bench(test_settings(), {3, 1, 0});
    CHECK(bench.route.deadline() == never);
    bench.probe({flat(10), flat(50), flat(900)}, 5min);
    REQUIRE(reasons(bench).starts_with("first"));
    CHECK(bench.decisions[0].time == 30s + Duration(100ms) / 3 + 50ms);
    const bgpls::Metrics expected{
        .delay_us = 20e3, .min_us = 10e3, .max_us = 50e3, .variation_us = 0, .loss_percent = 0};
    CHECK(bench.decisions[0].path.round_trip == expected);
    CHECK(bench.route.advertised().round_trip == expected);
    CHECK(bench.route.advertised(2).round_trip.delay_us == 900e3);

    REQUIRE(bench.rollups.size() == 9);
    CHECK(bench.rollups.back().sent == 600);
    CHECK(bench.rollups.back().values[stamp::delay][stamp::round_trip].mean() == 20e3);
}

TEST_CASE("a first window that is ended early gives its values at once, and the next is whole") {
    Bench bench(test_settings(), {1, 1, 1});
    bench.probe({flat(10), cut, flat(50)}, 3s);
    REQUIRE(reasons(bench) == "liveness");
    const Time now(bench.now);
    bench.route.end_first_windows({0}, now);
    CHECK(reasons(bench) == "liveness first");
    CHECK(bench.route.advertised(0).round_trip.delay_us == 10e3);
    CHECK(bench.route.advertised(1).round_trip.loss_percent == 100);
    CHECK(!bench.route.is_settled(2));

    bench.route.end_first_windows({0}, now + 1s);
    CHECK(bench.windows == 1);
    bench.route.advance(now + 29s);
    CHECK(bench.route.advertised(0).round_trip.delay_us == 10e3);
}

TEST_CASE("a short first window does not pass for free of loss while its losses are unsettled") {
    config::Settings settings = test_settings();
    settings.window = 1s;
    Bench bench(settings);
    bench.probe({losing_every(5)}, 10s);
    CHECK(bench.decisions.at(0).loss() == Approx(20));
}

TEST_CASE("a dead list counts in the path's loss and not in its delay") {
    config::Settings settings = test_settings();
    OptionalDouble forward_loss;
    SUBCASE("forward loss is unknown") {}
    SUBCASE("half") {
        settings.one_way = stamp::OneWay::half;
        forward_loss = 100;
    }
    Bench bench(settings, {3, 1});
    bench.probe({flat(10), cut}, 2min);
    CHECK(reasons(bench) == "liveness first");
    CHECK(bench.decisions[0].path.round_trip == bgpls::Metrics{}); // the other list is not measured yet
    CHECK(bench.route.liveness(1) == Liveness::down);
    CHECK(bench.route.advertised(1).round_trip == bgpls::Metrics{.loss_percent = 100, .loss_anomalous = true});
    CHECK(bench.route.advertised(1).forward.loss_percent == forward_loss);
    const bgpls::Metrics path = bench.route.advertised().round_trip;
    CHECK(path.delay_us == 10e3);
    CHECK(path.loss_percent == 25);
    CHECK(path.loss_anomalous);
    CHECK(bench.rollups.back().values[stamp::delay][stamp::round_trip].mean() == 10e3);
    CHECK(bench.rollups.back().values[stamp::loss][stamp::round_trip].mean() == 25);
}

TEST_CASE("a list without a route is down, has no values and no share") {
    Bench bench(test_settings(), {1, 1});
    bench.probe({flat(10), flat(30)}, 1min);
    bench.probe({flat(10), unrouted}, 5min);
    CHECK(reasons(bench) == "first liveness");
    CHECK(bench.decisions[1].time == 1min + 50ms);
    CHECK(bench.changes.back().reason.find("route") != std::string::npos);
    CHECK(bench.route.advertised(1).round_trip == bgpls::Metrics{});
    CHECK(bench.route.advertised().round_trip == bench.route.advertised(0).round_trip);

    bench.probe({flat(10), flat(30)}, 7min);
    CHECK(reasons(bench) == "first liveness liveness");
    CHECK(bench.route.advertised().round_trip.delay_us == 20e3);
}

TEST_CASE("losses older than an answer do not kill a list, and unknown results neither kill nor revive") {
    Bench bench(test_settings());
    const auto add = [&](ProbeResult result, uint32_t from, uint32_t to) {
        for (uint32_t number = from; number <= to; ++number)
            bench.add(0, {.result = result, .sequence = number, .sent = Time(number * 1ms)}, bench.now + 100ms);
    };
    CHECK(bench.route.liveness(0) == Liveness::unknown);
    add(ProbeResult::answered, 10, 10);
    add(ProbeResult::lost, 0, 9);
    add(ProbeResult::lost, 11, 14);
    add(ProbeResult::unknown, 15, 30);
    CHECK(bench.route.liveness(0) == Liveness::up);
    add(ProbeResult::lost, 31, 31);
    CHECK(bench.route.liveness(0) == Liveness::down);
    add(ProbeResult::unknown, 32, 40);
    CHECK(bench.route.liveness(0) == Liveness::down);
}

TEST_CASE("in a sweep, broken flows are loss, and slow flows are no step") {
    config::Settings settings = test_settings();
    settings.probing.ecmp_sweep = 40;
    const auto flows = [](Duration time) {
        const int64_t flow = time / 100ms % 40;
        return flat(flow >= 30 ? 50 : 10, flow < 20 ? 100 : 0)(time);
    };
    Bench bench(settings);
    bench.probe({[&](Duration time) { return flows(time + 2s); }}, 10min);
    CHECK(bench.changes.size() == 1);
    CHECK(bench.route.advertised().round_trip.delay_us.value() == Approx(30e3).epsilon(0.1));
    CHECK(bench.route.advertised().round_trip.loss_percent.value() == Approx(50).epsilon(0.1));
}

TEST_CASE("values that are no longer measured are taken out") {
    Bench bench(test_settings());
    bench.probe({flat(10)}, 1min);
    SUBCASE("the host cannot send") {
        bench.probe({flat(0, 0, Discard::send_failed)}, 3min);
    }
    SUBCASE("no outcome comes at all") {
        bench.route.advance(Time(24h));
        CHECK(bench.route.deadline() == never);
        CHECK(bench.route.last_window(0) == nullptr);
        bench.now = 24h;
    }
    CHECK(reasons(bench) == "first liveness");
    CHECK(bench.decisions.back().time <= 2min + 1s);
    CHECK(bench.route.advertised().round_trip == bgpls::Metrics{});
    CHECK(bench.route.liveness(0) == Liveness::unknown);

    bench.probe({flat(12)}, bench.now + 1min);
    CHECK(reasons(bench) == "first liveness first");
}

TEST_CASE("one-way delay goes when the clocks lose their lock, and comes back with it") {
    Bench bench(test_settings());
    uint32_t number = 0;
    const auto probe = [&](Duration until, bool synchronized) {
        for (; number * 100ms < until; ++number)
            bench.add(0,
                      {.result = ProbeResult::answered,
                       .sequence = number,
                       .sent = Time(number * 100ms),
                       .round_trip = 10ms,
                       .forward = 7ms,
                       .synchronized = synchronized},
                      number * 100ms);
    };
    probe(1min, true);
    CHECK(bench.route.advertised().forward.delay_us == 7e3);
    probe(2min, false);
    CHECK(!bench.route.advertised().forward.delay_us);
    CHECK(bench.route.advertised().round_trip.delay_us == 10e3);
    probe(5min, true);
    CHECK(bench.route.advertised().forward.delay_us == 7e3);
    CHECK(reasons(bench) == "first accelerated periodic");
}

TEST_CASE("probes further apart than a window keep their values") {
    config::Settings settings{.window = 2s};
    Bench bench(settings);
    for (uint32_t number = 0; number < 100; ++number) // as max-probe-rate might stretch them
        bench.add(0,
                  {.result = ProbeResult::answered, .sequence = number, .sent = Time(number * 7s), .round_trip = 10ms},
                  number * 7s);
    for (const Decision& decision : bench.decisions)
        CHECK(decision.delay() == 10e3);
    CHECK(bench.windows == 99);
}

TEST_CASE("unmatched packets are counted, and start no timer") {
    Bench bench(test_settings());
    bench.add(0, {.reason = Discard::duplicate}, 0s);
    CHECK(bench.route.deadline() == never);
    bench.probe({flat(10)}, 31s);
    CHECK(bench.route.last_window(0)->discarded[static_cast<size_t>(Discard::duplicate)] == 1);
}

TEST_CASE("thresholds") {
    config::Settings settings = test_settings();
    const auto after_change = [&](const Path& from, const Path& to) {
        Bench bench(settings);
        bench.probe({from}, 1min);
        bench.probe({to}, 1h);
        return reasons(bench);
    };
    CHECK(after_change(flat(10), flat(10.9)) == "first");
    CHECK(after_change(flat(10), flat(11.5)) == "first periodic");
    CHECK(after_change(flat(10), flat(12.5)) == "first accelerated");
    CHECK(after_change(flat(10), flat(8.5)) == "first periodic");
    CHECK(after_change(flat(10), flat(5)) == "first accelerated");
    CHECK(after_change(flat(0.05), flat(0.14)) == "first"); // under min-delay-change
    CHECK(after_change(flat(10), losing_every(300)) == "first");
    CHECK(after_change(flat(10), losing_every(10)) == "first accelerated");
    settings.accelerated_threshold.reset();
    CHECK(after_change(flat(10), flat(100)) == "first periodic");
    settings.advertised_metrics = bgpls::rt_loss;
    CHECK(after_change(flat(10), flat(100)) == "first");
}

TEST_CASE("a step in delay is not advertised as variation, wherever in a window it falls") {
    config::Settings settings = test_settings();
    settings.probing.interval = 1s;
    for (const auto& [before, after] : {std::pair{20.0, 30.0}, {30.0, 20.0}, {20.0, 23.0}})
        for (Duration step = 600s; step < 630s; step += 1s) {
            Bench bench(settings);
            bench.probe({[=](Duration time) { return flat(time < step ? before : after)(time); }}, 20min);
            CAPTURE(step / 1s);
            CHECK(bench.route.advertised().round_trip.delay_us.value_or(0) == Approx(after * 1000).epsilon(0.1));
            CHECK(std::ranges::all_of(bench.decisions,
                                      [](auto& each) { return each.path.round_trip.variation_us == 0; }));
        }
}

TEST_CASE("a new maximum alone is no trigger") {
    Bench bench(test_settings());
    bench.probe({[](Duration time) { return flat(time == 5min ? 900 : 10)(time); }}, 1h);
    CHECK(reasons(bench) == "first");
}

TEST_CASE("each direction's A bit follows its own value") {
    config::Settings settings = test_settings();
    settings.one_way = stamp::OneWay::half;
    settings.anomaly[stamp::delay] = {25e3, 20e3};
    Bench bench(settings, {1, 1});
    bench.probe({flat(10), flat(10)}, 1min);
    bench.probe({flat(10), flat(30)}, 1min + 1s);
    CHECK(bench.route.advertised().round_trip.delay_anomalous);
    CHECK(!bench.route.advertised(0).round_trip.delay_anomalous);
    CHECK(!bench.route.advertised().forward.delay_anomalous);
    bench.probe({flat(10), flat(60)}, 1min + 3s);
    CHECK(bench.route.advertised().forward.delay_anomalous);
    CHECK(reasons(bench) == "first anomaly anomaly");
}

TEST_CASE("a loss anomaly clears at a bound of zero") {
    config::Settings settings = test_settings();
    settings.anomaly[stamp::loss] = {1, 0};
    Bench bench(settings);
    bench.probe({flat(10)}, 1min);
    bench.probe({losing_every(10)}, 2min);
    bench.probe({flat(10)}, 10min);
    CHECK(reasons(bench) == "first anomaly anomaly-cleared");
}

TEST_CASE("the operator is told what holds a change back, and until when") {
    config::Settings settings = test_settings();
    settings.improvement_hold = 2min;
    Bench bench(settings);
    const auto check_hold = [&](std::string_view cause, const Path& path) {
        const Hold hold = bench.route.hold(0, Time(bench.now));
        CHECK(hold.cause == cause);
        const size_t before = bench.decisions.size();
        bench.probe({path}, std::chrono::ceil<std::chrono::seconds>(hold.until.time_since_epoch()) + 1s);
        REQUIRE(bench.decisions.size() == before + 1);
        CHECK(Time(bench.decisions.back().time) == hold.until);
    };
    bench.probe({flat(10)}, 1s);
    check_hold("the first window", flat(10));
    CHECK(bench.route.hold(0, Time(bench.now)).cause.empty());
    bench.probe({flat(11.5)}, 125s);
    check_hold("advertise-interval", flat(11.5));
    bench.probe({flat(5)}, 215s);
    check_hold("an improvement must last", flat(5));
    bench.probe({cut}, bench.now + 5s);
    bench.probe({flat(5)}, bench.now + 5s);
    check_hold("a whole window must be answered", flat(5));
    bench.probe({cut}, bench.now + 5s);
    bench.probe({flat(5)}, bench.now + 5s);
    check_hold("held down after flapping", flat(5));
}

TEST_CASE("reload") {
    config::Settings settings = test_settings();
    settings.one_way = stamp::OneWay::half;
    settings.anomaly[stamp::delay] = {25e3, 20e3};
    Bench bench(settings, {1, 1});
    bench.probe({flat(10), flat(30)}, 45s);
    const auto reload = [&](uint32_t weight) {
        bench.route.configure(share(settings), {{weight, share(settings), 0}, {1, share(settings), 1}}, Time(45s));
        bench.probe({flat(10), flat(30)}, 61s);
        CHECK(bench.windows == 4);
    };

    SUBCASE("of thresholds keeps the state") {
        settings.threshold = 5;
        reload(1);
        CHECK(reasons(bench) == "first");
    }
    SUBCASE("of a weight") {
        reload(3);
        CHECK(reasons(bench) == "first config");
        CHECK(bench.decisions.back().delay() == 15e3);
    }
    SUBCASE("without the bounds drops the A bit") {
        settings.anomaly = {};
        reload(1);
        CHECK(reasons(bench) == "first config");
        CHECK(!bench.route.advertised().round_trip.delay_anomalous);
    }
    SUBCASE("without one-way drops its values") {
        settings.one_way = stamp::OneWay::off;
        reload(1);
        CHECK(reasons(bench) == "first config");
        CHECK(bench.route.advertised().forward == bgpls::Metrics{});
    }
    SUBCASE("that replaces a list leaves the path without values until it is measured") {
        bench.route.configure(bench.settings, {{1, bench.settings, 1}, {1, bench.settings}}, Time(45s));
        CHECK(bench.route.advertised(0).round_trip.delay_us == 30e3);
        CHECK(bench.route.advertised().round_trip == bgpls::Metrics{});
        bench.probe({flat(30), flat(50)}, 80s);
        CHECK(reasons(bench) == "first config first");
        CHECK(bench.decisions.back().delay() == 40e3);
    }
}

} // namespace srpmd::damping::scenario
