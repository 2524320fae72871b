// probe::Prober, with socket timestamps, against our reflector in the same namespace.
#include "tests/lab/host/support.hpp"

#include <deque>

namespace srpmd::probe {
namespace {

using stamp::Discard;
using stamp::ProbeResult;

struct Recorder final : Prober::Client {
    Recorder(const Headend& headend, const Address& sid, Duration timeout = 20s)
        : wanted{.endpoint = headend.answered,
                 .segments = {{sid}},
                 .probing = std::make_shared<const config::Probing>(config::Probing{10ms, timeout})} {}

    forwarding::Target target() const override { return wanted; }
    void completed(const stamp::Outcome& outcome, Time) override { outcomes.push_back(outcome); }
    void resolution_changed() override { ++resolutions; }
    uint32_t liveness_multiplier() const override { return multiplier; }

    size_t count(ProbeResult result, Discard reason = Discard::none) const {
        return std::ranges::count_if(outcomes,
                                     [&](auto& each) { return each.result == result && each.reason == reason; });
    }

    forwarding::Target wanted;
    std::vector<stamp::Outcome> outcomes;
    int resolutions = 0;
    uint32_t multiplier = 0;
};

} // namespace

TEST_CASE_FIXTURE(Headend, "prober: each probe has one result, in its own session") {
    Recorder good(*this, answered);
    Recorder dead(*this, silent, 50ms);
    Recorder guessed(*this, silent, 50ms);
    guessed.wanted.steering.endpoint = config::Steering::destination;
    guessed.multiplier = 3;
    for (Recorder* each : {&good, &dead, &guessed})
        prober.stop_after(prober.open(*each), 5);
    run_until([&] { return prober.counters().totals.sent == 15; });
    CHECK(std::ranges::count(good.outcomes, ProbeResult::answered, &stamp::Outcome::result) == 5);
    CHECK(dead.count(ProbeResult::lost) == 5);
    CHECK(guessed.count(ProbeResult::unknown, Discard::no_reflector) == 5);
    CHECK(good.outcomes.size() + dead.outcomes.size() + guessed.outcomes.size() == 15);
}

TEST_CASE_FIXTURE(Headend, "prober: a list without a route is not lost, and is probed once it has one") {
    Recorder list(*this, unrouted);
    const Prober::Id id = prober.open(list);
    run_until([&] { return list.count(ProbeResult::unknown, Discard::no_route) >= 3; });
    CHECK((!prober.report(id).resolved && prober.report(id).down_reason.starts_with("no route to 2001:db8:3::1")));

    configure("address add 2001:db8:3::1 dev lo nodad");
    run_until([&] { return list.count(ProbeResult::answered) > 0; });
    CHECK((prober.report(id).resolved && list.resolutions == 1 && list.count(ProbeResult::lost) == 0));
    prober.close(id);
    CHECK(prober.counters().sessions == 0);
}

TEST_CASE_FIXTURE(Headend, "prober: a change reaches every list, though others are opened while it is applied") {
    std::deque<Recorder> lists;
    std::vector<Prober::Id> ids;
    const auto count = [&](bool resolved) -> size_t {
        return std::ranges::count_if(ids, [&](Prober::Id id) { return prober.report(id).resolved == resolved; });
    };
    for (const bool has_source : {true, false, true, false, true}) {
        prober.configure({has_source ? answered : unrouted}, 1000);
        for (int i = 0; i < 7; ++i)
            ids.push_back(prober.open(lists.emplace_back(*this, answered)));
        // So few are resolved in one turn of the loop. A longer wait would let some later change hide a miss.
        run_until([&] { return count(has_source) > 7 || ids.size() == 7; });
        CHECK(count(has_source) == ids.size());
    }
}

TEST_CASE_FIXTURE(Headend, "prober: a probe over the MTU is not sent, and max-probe-rate stretches the interval") {
    Recorder list(*this, silent);
    list.wanted.probing =
        std::make_shared<const config::Probing>(config::Probing{.interval = 10ms, .packet_size = 1401});
    prober.configure({answered}, 50);
    const Prober::Id id = prober.open(list);
    run_until([&] { return list.outcomes.size() >= 2; });
    CHECK(list.count(ProbeResult::unknown, Discard::too_big) == list.outcomes.size());
    CHECK(prober.report(id).interval == 20ms);
}

} // namespace srpmd::probe
