// The diagnosis of silent lists, on an imagined network in virtual time.
#include "agent/probe/diagnosis.hpp"
#include "tests/unit/support.hpp"

#include <list>

namespace srpmd::probe {
namespace {

using forwarding::Target;
using stamp::Cause;

const Address endpoint = ip("2001:db8:9::1");
const std::vector<Address> sids{ip("2001:db8:2::"), ip("2001:db8:3::"), ip("2001:db8:4::")};

struct List final : Prober::Client {
    explicit List(std::vector<Address> over)
        : wanted{.endpoint = endpoint, .segments = {std::move(over)}, .probing = std::make_shared<config::Probing>()} {}

    Target target() const override { return wanted; }
    void completed(const stamp::Outcome&, Time) override {}
    void resolution_changed() override {}

    Target wanted;
    std::optional<Diagnosis> diagnosis;
};

/// Answers a check at once, unless `drops` says otherwise.
class Network : Checks::Sessions {
public:
    /// The list's second probe in a row has just timed out.
    List& fall_silent(std::vector<Address> over, bool has_answered = true) {
        List& list = lists_.emplace_back(std::move(over));
        scheduler_.join(1s, now);
        list.diagnosis.emplace(checks_, Diagnosis::Subject{list, binding, has_answered, now - 2s}, now);
        return list;
    }

    void run_for(Duration time) {
        for (const Time end = now + time; now <= end; now += 1ms) {
            for (List& list : lists_)
                list.diagnosis->advance(now);
            checks_.advance(now);
        }
    }

    const Finding& finding(List& list) const {
        REQUIRE_FALSE(list.diagnosis->is_pending());
        list.diagnosis->adopt(now);
        return *list.diagnosis->finding();
    }

    void break_at(const Address& sid) {
        drops = [sid](const Target& target) { return std::ranges::count(target.segments.sids, sid) > 0; };
    }

    Time now{100s};
    Reflectors reflectors;
    Reflector::Binding& binding = reflectors.bind({endpoint, 862}, {ip("2001:db8:1::1")}, true);
    std::function<bool(const Target&)> drops = [](const Target&) { return true; };
    int probes = 0;

private:
    Prober::Id open_check(Prober::Client& client) override {
        clients_.push_back(&client);
        return static_cast<Prober::Id>(clients_.size());
    }
    void send_check(Prober::Id id) override {
        ++probes;
        if (Prober::Client& client = *clients_.at(id - 1); !drops(client.target()))
            client.completed({.result = stamp::ProbeResult::answered, .sent = now}, now);
    }
    void close_check(Prober::Id) override {}
    bool leave_alike(const Target&, const Target&) override { return true; }

    Scheduler scheduler_;
    Checks checks_{*this, scheduler_};
    std::vector<Prober::Client*> clients_;
    std::list<List> lists_;
};

} // namespace

TEST_CASE_FIXTURE(Network, "diagnosis: the broken segment is named within a timeout, and again when it moves") {
    break_at(sids[2]);
    List& list = fall_silent(sids);
    run_for(1s);
    CHECK(finding(list).cause == Cause::segment_list);
    CHECK(finding(list).failed_segment.sids == std::vector{sids[2]});
    for (const Address& sid : {sids[0], sids[1]}) {
        break_at(sid);
        run_for(8s);
        CHECK(finding(list).failed_segment.sids == std::vector{sid});
    }
    drops = [](const Target&) { return true; };
    run_for(8s);
    CHECK(finding(list).cause == Cause::endpoint_unreachable);
}

TEST_CASE_FIXTURE(Network, "diagnosis: lost probes of its own condemn no segment") {
    std::map<size_t, int> attempts;
    drops = [&](const Target& target) { return ++attempts[target.segments.size()] < 3; };
    List& list = fall_silent(sids);
    run_for(1s);
    CHECK(finding(list).failed_segment.sids == std::vector{sids[2]});
}

TEST_CASE_FIXTURE(Network, "diagnosis: total silence is no-reflector until something has answered") {
    List& fresh = fall_silent(sids, false);
    List& proven = fall_silent(sids);
    run_for(1s);
    CHECK(finding(fresh).cause == Cause::no_reflector);
    CHECK(finding(proven).cause == Cause::endpoint_unreachable);
}

TEST_CASE_FIXTURE(Network, "diagnosis: Port Unreachable is no-reflector for as long as it keeps coming") {
    binding.reflector->answered(binding, now - 3s, now - 3s);
    binding.reflector->refused(now - 2s, now - 2s);
    List& list = fall_silent(sids);
    run_for(1s);
    CHECK(finding(list).cause == Cause::no_reflector);
    run_for(12s);
    CHECK(finding(list).cause == Cause::endpoint_unreachable);
}

TEST_CASE_FIXTURE(Network, "diagnosis: the lists of one endpoint share its probes") {
    break_at(sids[1]);
    std::vector<List*> lists;
    lists.reserve(100);
    for (int i = 0; i < 100; ++i)
        lists.push_back(&fall_silent({sids[0], sids[1], ip("2001:db8:4::" + std::to_string(i))}));
    run_for(1s);
    for (List* list : lists)
        CHECK(finding(*list).failed_segment.sids == std::vector{sids[1]});
    CHECK(probes == 1 + 1 + 3); // by plain routing, over the first segment, and in vain over two
}

TEST_CASE_FIXTURE(Network, "a reflector's absence covers the probes of its restart, and no others") {
    Reflector& reflector = *binding.reflector;
    reflector.answered(binding, Time(10s), Time(10s));
    CHECK_FALSE(reflector.was_absent(Time(10s)));
    reflector.refused(Time(11s), Time(11s));
    reflector.answered(binding, Time(13s), Time(13s));
    for (const Duration sent : {10s, 12s, 13s})
        CHECK(reflector.was_absent(Time(sent)));
    for (const Duration sent : {9s, 14s})
        CHECK_FALSE(reflector.was_absent(Time(sent)));
}

} // namespace srpmd::probe
