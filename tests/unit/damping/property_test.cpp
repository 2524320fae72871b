// What must hold whatever the paths do and whatever the settings are.
#include "agent/cli/replay/replayer.hpp"
#include "agent/telemetry/events.hpp"
#include "tests/unit/damping/scenario.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::damping::scenario {
namespace {

constexpr Duration wild_for = 5min;
constexpr double lowest_us = 1e3;
constexpr double highest_us = 100e3;

template <typename T>
T one_of(Random& random, std::initializer_list<T> choices) {
    return choices.begin()[static_cast<size_t>(random.uniform() * static_cast<double>(choices.size()))];
}

config::Settings random_settings(Random& random) {
    config::Settings settings = test_settings();
    settings.probing.timeout = one_of<Duration>(random, {500ms, 1s, 3s});
    settings.window = one_of<Duration>(random, {100ms, 1s, 5s});
    settings.advertise_interval = one_of<Duration>(random, {5s, 12s});
    settings.one_way = one_of(random, {stamp::OneWay::half, stamp::OneWay::synchronized, stamp::OneWay::off});
    settings.liveness_multiplier = one_of(random, {1, 3, 5});
    settings.threshold = one_of(random, {1, 5, 10});
    settings.accelerated_threshold = one_of<std::optional<double>>(random, {std::nullopt, 20, 50});
    if (random.uniform() < 0.5)
        settings.anomaly = {config::Bounds{60e3, 50e3}, config::Bounds{20e3, 10e3}, config::Bounds{10, 5}};
    return settings;
}

/// Changes at random for a while, but begins and ends as `last`.
Path wild_path(Random& random, Conditions last) {
    std::vector<std::pair<Duration, Conditions>> spells{{200ms, last}};
    for (Duration end{}; end < wild_for;) {
        using stamp::Discard;
        end += random.up_to(one_of<Duration>(random, {1s, 10s, 40s}));
        spells.emplace_back(end, Conditions{.delay_us = lowest_us + random.uniform() * (highest_us - lowest_us),
                                            .loss_percent = one_of(random, {0.0, 0.0, 0.0, 5.0, 40.0, 100.0}),
                                            .discard = random.uniform() < 0.85
                                                           ? Discard::none
                                                           : one_of(random, {Discard::no_route, Discard::unstamped})});
    }
    return [=](Duration time) {
        for (size_t spell = 0; time < wild_for; ++spell)
            if (time < spells[spell].first)
                return spells[spell].second;
        return last;
    };
}

const Conditions calm{.delay_us = 30e3, .loss_percent = 0, .between_bursts = 0s};

void for_each_seed(uint64_t seeds, const std::function<void(Bench&, const std::vector<Path>&, uint64_t)>& test) {
    for (uint64_t seed = 1; seed <= seeds; ++seed) {
        CAPTURE(seed);
        Random random(seed);
        Bench bench(random_settings(random), {1, 2, 3});
        test(bench, {wild_path(random, calm), wild_path(random, calm), wild_path(random, calm)}, seed);
    }
}

bool is_sound(const bgpls::Metrics& values, const stamp::Samples& measured) {
    const bool delay_sound = values.delay_us
                                 ? measured.min - 0.1 <= *values.min_us && *values.min_us <= *values.delay_us &&
                                       *values.delay_us <= *values.max_us && *values.max_us <= measured.max + 0.1
                                 : !values.min_us && !values.max_us && !values.delay_anomalous;
    const double loss = values.loss_percent.value_or(0);
    return delay_sound && values.variation_us.value_or(0) >= 0 && loss >= 0 && loss <= 100;
}

} // namespace

TEST_CASE("advertisements are a second apart, or an interval, and hold only what was measured") {
    for_each_seed(100, [](Bench& bench, const std::vector<Path>& paths, uint64_t seed) {
        std::array<stamp::Samples, 3> measured;
        stamp::Samples all;
        bench.tap = [&](size_t list, const stamp::Outcome& outcome, Time) {
            if (outcome.round_trip)
                measured[list].add(microseconds(*outcome.round_trip));
        };
        bench.probe(paths, wild_for, seed);
        for (const stamp::Samples& list : measured)
            all.merge(list);

        REQUIRE(bench.decisions.size() > 5);
        Duration previous = -1h;
        for (const Decision& decision : bench.decisions) {
            const bool patient = decision.reason == Reason::periodic || decision.reason == Reason::anomaly_cleared;
            REQUIRE(decision.time - previous >= (patient ? bench.settings->advertise_interval : 1s));
            previous = decision.time;
            REQUIRE(is_sound(decision.path.round_trip, all));
            for (size_t list = 0; list < measured.size(); ++list)
                REQUIRE(is_sound(decision.lists[list].round_trip, measured[list]));
            if (bench.settings->one_way != stamp::OneWay::half) // and the clocks are not synchronized
                REQUIRE(!(decision.path.forward.delay_us || decision.path.forward.loss_percent));
        }
    });
}

TEST_CASE("nothing is suppressed for ever") {
    for_each_seed(40, [](Bench& bench, const std::vector<Path>& paths, uint64_t seed) {
        bench.probe(paths, wild_for + 25min, seed);
        for (const bgpls::Performance& list : bench.decisions.back().lists) {
            const bgpls::Metrics& advertised = list.round_trip;
            CHECK(std::abs(calm.mean_us() / advertised.delay_us.value() - 1) <= 0.101);
            CHECK(advertised.loss_percent.value() <= 0.5);
            CHECK(advertised.variation_us.value() < 2 * calm.jitter_us);
            CHECK(!(advertised.delay_anomalous || advertised.variation_anomalous || advertised.loss_anomalous));
        }
    });
}

TEST_CASE("decisions do not depend on when the timer is served") {
    for_each_seed(30, [](Bench& lazy, const std::vector<Path>& paths, uint64_t seed) {
        Bench prompt(*lazy.settings, {1, 2, 3});
        prompt.tap = [&](size_t, const stamp::Outcome&, Time now) {
            while (prompt.route.deadline() <= now)
                prompt.route.advance(prompt.route.deadline());
        };
        lazy.probe(paths, wild_for, seed);
        prompt.probe(paths, wild_for, seed);
        CHECK(prompt.decisions == lazy.decisions);
    });
}

TEST_CASE("replaying the probe events gives the same advertisements") {
    for_each_seed(10, [](Bench& bench, const std::vector<Path>& paths, uint64_t seed) {
        const stamp::Clock clock{.utc_offset = 1'800'000'000s + 123ns};
        const telemetry::Subject path{.key = {.color = 7, .endpoint = ip("2001:db8::9"), .discriminator = 1}};
        const auto subject = [&](uint32_t list) {
            return telemetry::Subject{.key = path.key, .list_id = list + 1, .weight = list + 1};
        };
        std::string replayed;
        cli::Replayer replayer({.defaults = bench.settings}, [&](std::string_view line) { replayed += line; });
        bench.tap = [&](size_t list, const stamp::Outcome& outcome, Time now) {
            replayer.add(cli::parse_record(telemetry::probe(clock, subject(list), 3, outcome, now)).value());
        };
        bench.probe(paths, 3min, seed);

        std::string live;
        const stamp::OneWay one_way = bench.settings->one_way;
        for (const Decision& decision : bench.decisions) {
            std::vector<telemetry::AdvertisedList> lists;
            lists.reserve(decision.lists.size());
            for (const bgpls::Performance& list : decision.lists)
                lists.push_back({subject(lists.size()), list, one_way});
            live += telemetry::advertisement(clock.wall(Time(decision.time)), path, decision.reason, decision.path,
                                             one_way, lists);
        }
        CHECK(!live.empty());
        CHECK((replayed == live));
    });
}

} // namespace srpmd::damping::scenario
