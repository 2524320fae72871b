// policy::Table and its monitors: validity, the active path, and what a change keeps.
#include "agent/policy/table.hpp"
#include "tests/lab/host/support.hpp"

namespace srpmd::policy {
namespace {

using config::CandidatePath;

struct Policies : Headend {
    Policies() { pipeline.set_telemetry(telemetry, false); }

    CandidatePath path(uint32_t preference, std::initializer_list<Address> first_sids) const {
        CandidatePath made{.key = {.color = 7, .endpoint = answered, .discriminator = preference},
                           .preference = preference,
                           .settings = settings};
        for (const Address& sid : first_sids)
            made.lists.push_back({.segments = {{sid}}, .settings = settings});
        return made;
    }

    /// In the order of their preferences.
    std::vector<PathStatus> reconciled() {
        bool done = false;
        table.when_reconciled([&] { done = true; });
        run_until([&] { return done; });
        return table.status();
    }

    config::SharedSettings settings =
        std::make_shared<const config::Settings>(config::Settings{.probing = {10ms, 500ms}, .window = 100ms});
    telemetry::Sink telemetry{"none"};
    monitor::Pipeline pipeline{loop, prober, clock};
    Speaker speaker{loop, {}};
    Table table{loop, pipeline, speaker};
};

struct Owner final : monitor::Monitor::Owner {
    void decided(damping::Reason reason) override { reasons.push_back(reason); }
    void resolution_changed() override {}

    std::vector<damping::Reason> reasons;
};

} // namespace

TEST_CASE_FIXTURE(Policies, "table: the best valid path is active, as routes come and go") {
    table.replace("configuration", {path(100, {answered}), path(200, {unrouted})});
    std::vector<PathStatus> paths = reconciled();
    CHECK((paths.at(0).active && !paths.at(1).valid && !paths[1].active));

    configure("route add 2001:db8:3::/48 via 2001:db8::2");
    run_until([&] { return table.status()[1].active; });
    CHECK(!table.status()[0].active);
    table.withdraw("configuration", paths[1].path->key);
    paths = reconciled();
    CHECK((paths.size() == 1 && paths[0].active && prober.counters().sessions == 1));
}

TEST_CASE_FIXTURE(Policies, "table: a source says which of its paths are active, and the configuration wins a key") {
    std::vector found{path(100, {answered}), path(150, {silent}), path(200, {answered})};
    found[0].chosen = found[1].chosen = true;
    found[2].chosen = false;
    table.replace("kernel", found);
    std::vector<PathStatus> paths = reconciled();
    CHECK((paths.at(0).active && paths.at(1).active && !paths.at(2).active));

    table.add("configuration", path(200, {answered}));
    paths = reconciled();
    CHECK((paths[2].source == "configuration" && paths[2].active && !paths[0].active && !paths[1].active));
}

TEST_CASE_FIXTURE(Policies, "table: any change to a path is applied, and only a new way of probing restarts a list") {
    CandidatePath changed = path(100, {answered});
    table.add("configuration", changed);
    reconciled();
    run_until([&] { return table.status()[0].lists[0].totals.received >= 20; });

    config::Settings other = *settings;
    other.threshold = 33;
    changed.lists[0].settings = std::make_shared<const config::Settings>(other);
    table.add("configuration", changed);
    const PathStatus kept = reconciled().at(0);
    CHECK((kept.path->lists[0].settings->threshold == 33 && kept.lists[0].totals.received >= 20));

    other.probing.interval = 1h;
    changed.lists[0].settings = std::make_shared<const config::Settings>(other);
    table.add("configuration", changed);
    CHECK(reconciled().at(0).lists[0].totals.received <= 1);
}

TEST_CASE_FIXTURE(Policies, "monitor: a list's values and its death reach the owner, and follow it to another place") {
    Owner owner;
    monitor::Monitor monitor(pipeline, owner);
    const auto watch = [&](const CandidatePath& lists) {
        const auto copy = std::make_shared<CandidatePath>(lists);
        return monitor.configure({[](auto) { return telemetry::Subject(); },
                                  [copy](size_t index) { return forwarding::target_of(*copy, copy->lists[index]); }},
                                 settings, std::vector(lists.lists.size(), damping::SegmentList{.settings = settings}));
    };
    const auto round_trip = [&](size_t list) { return monitor.route().advertised(list).round_trip; };
    REQUIRE(watch(path(100, {answered, silent})));
    run_until([&] { return round_trip(0).delay_us && round_trip(1).loss_percent == 100; });
    CHECK(std::ranges::count(owner.reasons, damping::Reason::liveness) > 0);
    CHECK(monitor.status(1, now()).liveness == damping::Liveness::down);

    REQUIRE(watch(path(100, {unrouted, answered})));
    CHECK((round_trip(1).delay_us && round_trip(0) == bgpls::Metrics()));
    CHECK((monitor.resolved(0) == false && prober.counters().sessions == 2));
}

} // namespace srpmd::policy
