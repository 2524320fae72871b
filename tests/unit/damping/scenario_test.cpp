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

TEST_CASE("a step is advertised within ten probes and 5 %, and its end only after an interval") {
    for_each_seed("seconds", [](uint64_t seed, Duration phase) {
        const Duration up = 10min + phase;
        const Duration down = up + 10min;
        Bench bench(test_settings());
        bench.probe({[&](Duration time) { return Conditions{time < up || time >= down ? 20e3 : 30e3}; }}, 30min, seed);

        CHECK(bench.at(up + 1s).reason == Reason::accelerated);
        for (Duration time = up + 1s; time < down + 120s; time += 1s)
            REQUIRE(std::abs(bench.at(time).delay() / 30e3 - 1) < 0.05);
        CHECK(std::abs(bench.at(down + 5min).delay() / 20e3 - 1) < 0.1);
        return seconds(bench.at(up + 1s).time - up);
    });
}

TEST_CASE("a flapping path is advertised seldom, and never at its good level") {
    for_each_seed("advertisements", [](uint64_t seed, Duration phase) {
        const Duration begins = seed % 2 == 0 ? 0s : 5min;
        Bench bench(test_settings());
        const auto flapping = [&](Duration time) {
            return Conditions{time < begins || (time + phase) / 5s % 2 == 0 ? 20e3 : 40e3};
        };
        bench.probe({flapping}, begins + 1h, seed);
        CHECK(bench.decisions.size() <= 5);
        CHECK(bench.at(begins + 31s).delay() > 38e3);
        for (const Decision& decision : bench.decisions)
            CHECK((decision.time < begins + 31s || decision.delay() > 38e3));
        return advertisements(bench);
    });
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

TEST_CASE("a list that dies every few seconds is held down until it has been up for an interval") {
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
        CHECK(bench.at(ends + 120s) == bench.at(begins + 2s));
        CHECK(!is_dead(bench.at(ends + 152s)));
        return advertisements(bench);
    });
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
