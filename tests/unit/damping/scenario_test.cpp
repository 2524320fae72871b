// The promises of docs/damping.md, on its test path and at the default settings.
#include "tests/unit/damping/scenario.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::damping::scenario {
namespace {

/// Shows the range of the figure that the test returns, for the documentation.
void for_each_seed(const std::string& figure, const std::function<double(uint64_t seed, Duration phase)>& test) {
    stamp::Samples figures;
    for (uint64_t seed = 1; seed <= 20; ++seed) {
        CAPTURE(seed);
        figures.add(test(seed, Random(~seed).up_to(30s)));
    }
    MESSAGE(figure, ": ", figures.min, " to ", figures.max);
}

double advertisements(const Bench& bench) {
    return static_cast<double>(bench.decisions.size());
}

Decision first_where(const Bench& bench, const std::function<bool(const Decision&)>& holds) {
    const auto found = std::ranges::find_if(bench.decisions, holds);
    REQUIRE(found != bench.decisions.end());
    return *found;
}

bool is_dead(const Decision& decision) {
    return !decision.path.round_trip.delay_us && decision.loss() == 100 && decision.path.round_trip.loss_anomalous;
}

} // namespace

TEST_CASE("a steady day costs at most two advertisements after the first") {
    for_each_seed("advertisements after the first", [](uint64_t seed, Duration) {
        Bench bench(test_settings());
        bench.probe({[](Duration) { return Conditions(); }}, 24h, seed);
        CHECK(bench.decisions.at(0).reason == Reason::first);
        CHECK(bench.decisions.size() <= 3);
        CHECK(bench.windows == 2879);
        return advertisements(bench) - 1;
    });
}

TEST_CASE("a step is advertised within ten probes and 5 %, and its floor and its end within two windows") {
    config::Settings settings = test_settings();
    SUBCASE("at ten probes a second") {}
    SUBCASE("at one") {
        settings = {};
    }
    stamp::Samples falls;
    for_each_seed("seconds", [&](uint64_t seed, Duration phase) {
        const Duration up = 10min + phase;
        const Duration down = up + 10min;
        const Duration told = up + 10 * settings.probing.interval;
        Bench bench(settings);
        const auto stepping = [&](Duration time) {
            const bool has_bursts = settings.probing.interval < 1s;
            return Conditions{time < up || time >= down ? 20e3 : 30e3, 300, 0.1, has_bursts ? 40s : 0s};
        };
        bench.probe({stepping}, 30min, seed);

        CHECK(bench.at(told).reason == Reason::accelerated);
        CHECK(std::abs(bench.at(told).delay() / 30e3 - 1) < 0.05);
        for (Duration time = told; time < down; time += 1s)
            REQUIRE(std::abs(bench.at(time).delay() / 30e3 - 1) < 0.1);
        CHECK(bench.at(up + 61s).path.round_trip.min_us.value() >= 30e3);
        CHECK(std::abs(bench.at(down + 61s).delay() / 20e3 - 1) < 0.2);
        CHECK(bench.at(down + 61s).path.round_trip.min_us.value() < 21e3);
        falls.add(seconds(first_where(bench, [&](auto& each) { return each.time > down && each.delay() < 24e3; }).time -
                          down));
        return seconds(bench.at(told).time - up);
    });
    MESSAGE("seconds for the fall: ", falls.min, " to ", falls.max, ", on average ", falls.mean());
}

TEST_CASE("a burst never raises the minimum, and is advertised only once, until a window has shown it over") {
    for_each_seed("advertisements", [](uint64_t seed, Duration phase) {
        const Duration begins = 5min + phase;
        Bench bench(test_settings());
        bench.probe(
            {[&](Duration time) { return Conditions{time >= begins && (time - begins) % 5min < 2s ? 30e3 : 20e3}; }},
            1h, seed);
        for (const Decision& decision : bench.decisions)
            CHECK(decision.path.round_trip.min_us.value() < 20.5e3);
        CHECK(bench.at(begins + 62s).delay() < 22e3);
        CHECK(bench.decisions.size() <= 4);
        return advertisements(bench);
    });
}

TEST_CASE("a floor that moves is advertised though the average stays, and a real change of variation is too") {
    Bench bench(test_settings());
    bench.probe({[](Duration time) { return time < 5min ? Conditions{20e3} : Conditions{15e3, 5300}; }}, 6min);
    CHECK(bench.decisions.back().path.round_trip.min_us.value() < 16e3);
    CHECK(bench.decisions.back().path.round_trip.variation_us.value() > 3e3);

    Bench shaken(test_settings());
    const auto alternating = [](Duration time) {
        return Conditions{time < 5min ? (time / 15s % 2 == 0 ? 18e3 : 22e3) : (time / 100ms % 2 == 0 ? 18e3 : 22e3), 0,
                          0, 0s};
    };
    shaken.probe({alternating}, 15min);
    CHECK(shaken.decisions.back().path.round_trip.variation_us.value() == doctest::Approx(4e3));
}

TEST_CASE("a flapping path is advertised seldom, and never at its good level") {
    config::Settings settings = test_settings();
    double lowest = 28e3;
    SUBCASE("by default with its average") {}
    SUBCASE("under improvement-hold with its worse level") {
        settings.improvement_hold = 2min;
        lowest = 38e3;
    }
    for_each_seed("advertisements after the first", [&](uint64_t seed, Duration phase) {
        const Duration begins = seed % 2 == 0 ? 0s : 5min;
        Bench bench(settings);
        const auto flapping = [&](Duration time) {
            return Conditions{time < begins || (time + phase) / 5s % 2 == 0 ? 20e3 : 40e3};
        };
        bench.probe({flapping}, begins + 1h, seed);
        CHECK(bench.decisions.size() <= 4);
        for (Duration time = begins + 41s; time < begins + 1h; time += 5s)
            REQUIRE(bench.at(time).delay() > lowest);
        return advertisements(bench) - 1;
    });
}

TEST_CASE("under improvement-hold, a fall waits") {
    config::Settings settings = test_settings();
    settings.improvement_hold = 2min;
    Bench bench(settings);
    bench.probe({[](Duration time) { return Conditions{time < 5min ? 30e3 : 20e3}; }}, 10min);
    CHECK(bench.at(7min).delay() > 29e3);
    CHECK(bench.at(8min).delay() < 22e3);
}

TEST_CASE("a drift is followed to within 15 %") {
    double from = 20e3;
    double to = 30e3;
    SUBCASE("up") {}
    SUBCASE("down") {
        std::swap(from, to);
    }
    const auto drifting = [&](Duration time) { return Conditions{from + (to - from) * seconds(time) / 3600}; };
    for_each_seed("percent off at worst", [&](uint64_t seed, Duration) {
        Bench bench(test_settings());
        bench.probe({drifting}, 1h, seed);
        double worst = 0;
        for (Duration time = 31s; time < 1h; time += 5s)
            worst = std::max(worst, 100 * std::abs(bench.at(time).delay() / drifting(time).mean_us() - 1));
        CHECK(worst < 15);
        CHECK(bench.decisions.size() <= 10);
        return worst;
    });
}

TEST_CASE("loss of 5 % is advertised within a minute") {
    for_each_seed("seconds", [](uint64_t seed, Duration phase) {
        const Duration begins = 10min + phase;
        Bench bench(test_settings());
        bench.probe({[&](Duration time) { return Conditions{.loss_percent = time < begins ? 0.0 : 5.0}; }}, 2h, seed);
        const Decision advertised = first_where(bench, [](const Decision& decision) { return decision.loss() > 2; });
        CHECK(advertised.time <= begins + 60s);
        CHECK(advertised.reason == Reason::accelerated);
        CHECK(std::abs(bench.decisions.back().loss() - 5) < 1);
        CHECK(bench.decisions.size() <= 10);
        return seconds(advertised.time - begins);
    });
}

TEST_CASE("at one probe a second, loss of 5 % and a rise of 15 % are advertised within minutes") {
    for_each_seed("seconds for loss", [](uint64_t seed, Duration phase) {
        const Duration begins = 10min + phase;
        Bench bench({});
        bench.probe({[&](Duration time) { return Conditions{.loss_percent = time < begins ? 0.0 : 5.0}; }}, 30min,
                    seed);
        return seconds(first_where(bench, [](const Decision& decision) { return decision.loss() > 2; }).time - begins);
    });
    for_each_seed("seconds for the rise", [](uint64_t seed, Duration phase) {
        const Duration begins = 10min + phase;
        Bench bench({});
        bench.probe({[&](Duration time) { return Conditions{time < begins ? 20e3 : 23e3, 300, 0, 0s}; }}, 15min, seed);
        return seconds(first_where(bench, [](const Decision& decision) { return decision.delay() > 22.5e3; }).time -
                       begins);
    });
}

TEST_CASE("at one probe a second, one lost probe in a window is no trigger") {
    for_each_seed("advertisements in 2 h", [](uint64_t seed, Duration phase) {
        const auto path = [&](Duration time) {
            const bool lost = time > 1min && time / 1s % 600 == phase / 1s;
            return Conditions{.loss_percent = lost ? 100.0 : 0.0, .between_bursts = 0s};
        };
        Bench bench({});
        bench.probe({path}, 2h, seed);
        CHECK(std::ranges::count(bench.rollups, 1, &stamp::Measurement::lost) == 11);
        for (const Decision& decision : bench.decisions)
            CHECK(decision.loss() == 0);
        CHECK(bench.at(19min).reason == Reason::first);
        return advertisements(bench);
    });
}

TEST_CASE("a death is advertised as soon as liveness says so, and a return after one whole window") {
    for_each_seed("seconds", [](uint64_t seed, Duration phase) {
        const Duration dies = 10min + phase;
        const Duration returns = dies + 3min + phase;
        Bench bench(test_settings());
        bench.probe(
            {[&](Duration time) { return Conditions{.loss_percent = time >= dies && time < returns ? 100 : 0.1}; }},
            20min, seed);
        REQUIRE(bench.changes.size() == 3);
        CHECK(bench.changes[1].time <= dies + 5 * 100ms + 1s);
        const Decision death = first_where(bench, is_dead);
        CHECK(death.time == bench.changes[1].time);
        CHECK(death.reason == Reason::liveness);
        CHECK(bench.at(death.time - 1ns).loss() < 1);
        CHECK(bench.at(returns + 30s) == death);
        CHECK(bench.at(returns + 62s).reason == Reason::liveness);
        CHECK(bench.at(returns + 62s).loss() < 2);
        return seconds(death.time - dies);
    });
}

TEST_CASE("a list that dies every few seconds stays flagged, with the loss that it has, until it has been up for an "
          "interval") {
    for_each_seed("advertisements", [](uint64_t seed, Duration phase) {
        const Duration begins = 5min + phase;
        const Duration half = 2s + phase / 10;
        const Duration ends = begins + 401 * half;
        const auto flapping = [&](Duration time) {
            const bool down = time >= begins && time < ends && (time - begins) / half % 2 == 0;
            return Conditions{.loss_percent = down ? 100 : 0.1};
        };
        Bench bench(test_settings());
        bench.probe({flapping}, ends + 5min, seed);
        CHECK(bench.changes.size() > 400);
        CHECK(is_dead(bench.at(begins + 2s)));
        for (Duration time = begins + 62s; time < ends + 120s; time += 5s) {
            REQUIRE(bench.at(time).path.round_trip.loss_anomalous);
            REQUIRE(std::abs(bench.at(time).loss() - 50) < 12);
        }
        CHECK(!bench.at(ends + 152s).path.round_trip.loss_anomalous);
        CHECK(bench.decisions.size() <= 5);
        return advertisements(bench);
    });
}

TEST_CASE("a flapping list that dies for good is dead again within a window") {
    Bench bench(test_settings());
    bench.probe({[](Duration time) {
                    return Conditions{.loss_percent = time > 5min || (time > 1min && time / 3s % 2 == 0) ? 100.0 : 0.0};
                }},
                6min);
    CHECK(!is_dead(bench.at(5min)));
    CHECK(is_dead(bench.at(5min + 32s)));
}

TEST_CASE("a delay that hovers at the bound sets the A bit once, and it clears after an interval below") {
    for_each_seed("seconds to clear", [](uint64_t seed, Duration phase) {
        config::Settings settings = test_settings();
        settings.anomaly[stamp::delay] = {25e3, 22e3};
        const Duration falls = 1h + phase;
        const auto hovering = [&](Duration time) {
            const bool dips = time % 10min > 8min + 30s; // below the clear bound, but not for long enough
            return Conditions{time < 5min || time > falls || (dips && time < 55min) ? 18e3 : 24.5e3};
        };
        Bench bench(settings);
        bench.probe({hovering}, falls + 10min, seed);

        std::vector<Decision> turns;
        for (const Decision& decision : bench.decisions)
            if (decision.path.round_trip.delay_anomalous != (turns.size() % 2 == 1))
                turns.push_back(decision);
        REQUIRE(turns.size() == 2);
        CHECK(turns[0].reason == Reason::anomaly);
        CHECK(turns[0].delay() > 25e3);
        CHECK(turns[1].reason == Reason::anomaly_cleared);
        CHECK(turns[1].delay() < 22e3);
        CHECK(turns[1].time > falls + 120s);
        CHECK(turns[1].time < falls + 5min);
        return seconds(turns[1].time - falls);
    });
}

} // namespace srpmd::damping::scenario
