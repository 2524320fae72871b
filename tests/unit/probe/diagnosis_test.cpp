// The diagnosis of silent lists, on an imagined network in virtual time.
#include "agent/probe/diagnosis.hpp"
#include "tests/unit/support.hpp"

#include <list>

namespace srpmd::probe {
namespace {

using forwarding::Target;
using stamp::Cause;
using stamp::IcmpError;

const Address endpoint = ip("2001:db8:9::1");
const std::vector<Address> sids{ip("2001:db8:2::"), ip("2001:db8:3::"), ip("2001:db8:4::")};

struct List final : Prober::Client {
    List(std::vector<Address> over, const config::Probing& probing)
        : wanted{.endpoint = endpoint,
                 .segments = {std::move(over)},
                 .probing = std::make_shared<config::Probing>(probing)} {}

    Target target() const override { return wanted; }
    void completed(const stamp::Outcome&, Time) override {}
    void resolution_changed() override {}

    Target wanted;
    std::optional<Diagnosis> diagnosis;
};

/// Answers a check at once, from two hops away, unless `drops` says otherwise.
class Network : Checks::Sessions {
public:
    /// The list's second probe in a row has just timed out.
    List& fall_silent(std::vector<Address> over, bool has_answered = true) {
        List& list = lists_.emplace_back(std::move(over), probing);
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
    /// The ICMP error that a dropped probe brings.
    std::function<std::optional<IcmpError>(const Target&)> bounces = [](const Target&) { return std::nullopt; };
    config::Probing probing;
    int probes = 0;

private:
    Prober::Id open_check(Prober::Client& client) override {
        clients_.push_back(&client);
        return static_cast<Prober::Id>(clients_.size());
    }
    void send_check(Prober::Id id) override {
        ++probes;
        Prober::Client& client = *clients_.at(id - 1);
        if (!drops(client.target()))
            client.completed({.result = stamp::ProbeResult::answered, .sent = now, .arrival_ttl = 254}, now);
        else if (const auto error = bounces(client.target()))
            client.bounced(0, *error);
    }
    void close_check(Prober::Id) override {}
    bool leave_alike(const Target&, const Target&) override { return true; }

    Scheduler scheduler_;
    Checks checks_{*this, scheduler_};
    std::vector<Prober::Client*> clients_;
    std::list<List> lists_;
};

/// Lists end in service SIDs of the endpoint, whose reflector only has a socket. The transit router says Time Exceeded.
struct SocketReflector : Network {
    SocketReflector() {
        probing.encapsulation = config::Srv6Mode::encaps;
        drops = [this](const Target& target) { return !target.segments.empty() && own.contains(last_sid(target)); };
        bounces = [this](const Target& target) -> std::optional<IcmpError> {
            if (target.hop_limit == 1 && transit_errors-- > 0)
                return IcmpError{IcmpError::time_exceeded, transit, last_sid(target)};
            return target.hop_limit == erring_hop_limit ? endpoint_error : std::nullopt;
        };
    }

    static const Address& last_sid(const Target& target) { return target.segments.sids.back(); }
    List& add_list(int function) {
        return fall_silent({sids[0], ip("2001:db8:4::" + std::to_string(function))}, false);
    }

    /// The cause that is found if the endpoint's one error goes to the probe with this hop limit.
    Cause cause_with(const IcmpError& error, int hop_limit) {
        endpoint_error = error;
        erring_hop_limit = hop_limit;
        List& list = add_list(1);
        if (hop_limit == UINT8_MAX)
            list.diagnosis->note(error, now);
        run_for(1s);
        return finding(list).cause;
    }

    const Prefix own{ip("2001:db8:4::"), 64};
    const Address transit = ip("2001:db8:2::1");
    int transit_errors = 1000; ///< that its rate limit still allows
    std::optional<IcmpError> endpoint_error;
    int erring_hop_limit = 0;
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
    drops = [&](const Target& target) {
        return target.segments.sids == sids || ++attempts[target.segments.size()] < 3;
    };
    List& list = fall_silent(sids);
    run_for(1s);
    CHECK(finding(list).failed_segment.sids == std::vector{sids[2]});
}

TEST_CASE_FIXTURE(Network, "diagnosis: a list is not blamed while a check over all of it is answered") {
    int attempts = 0;
    drops = [&](const Target& target) { return target.segments.sids == sids && ++attempts % 3 != 0; };
    List& list = fall_silent(sids);
    for (int second = 0; second < 20; ++second) {
        run_for(1s);
        REQUIRE(finding(list).cause == Cause::undiagnosed);
    }
    CHECK(finding(list).sign == Finding::Sign::whole_list_answers);
    break_at(sids[2]);
    run_for(8s);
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

TEST_CASE_FIXTURE(Network, "diagnosis: a reflector stays absent while another of the same stop takes all the errors") {
    Reflector& twin = *reflectors.bind({ip("2001:db8:9::2"), 862}, {}, true).reflector;
    Reflector& stranger = *reflectors.bind({ip("2001:db8:7::1"), 862}, {}, true).reflector;
    stranger.refused(now - 60s, now - 60s);
    binding.reflector->answered(binding, now - 3s, now - 3s);
    binding.reflector->refused(now - 2s, now - 2s);
    List& list = fall_silent(sids);
    for (int second = 0; second < 30; ++second) {
        twin.refused(now, now);
        run_for(1s);
        REQUIRE(finding(list).cause == Cause::no_reflector);
    }
    for (int second = 0; second < 12; ++second) {
        stranger.refused(now, now);
        run_for(1s);
    }
    CHECK(finding(list).cause == Cause::endpoint_unreachable);
}

TEST_CASE_FIXTURE(Network, "diagnosis: a list that is refused alone is not dead, and sends no checks") {
    break_at(sids[2]);
    List& list = fall_silent(sids);
    for (int second = 0; second < 20; ++second) {
        list.diagnosis->note_refusal(now);
        run_for(1s);
        REQUIRE(finding(list).cause == Cause::no_reflector);
    }
    CHECK(probes == 0);
    run_for(12s);
    CHECK(finding(list).cause == Cause::segment_list);
}

TEST_CASE_FIXTURE(Network, "diagnosis: an endpoint that still refuses another list is not unreachable") {
    List& list = fall_silent(sids);
    binding.reflector->refused_one_list(now);
    run_for(1s);
    CHECK(finding(list).cause == Cause::no_reflector);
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

TEST_CASE("diagnosis: a service SID's table without a route is no dead list, whichever probe gets the error") {
    const IcmpError unwrapped{IcmpError::unreachable, endpoint, endpoint, true};
    for (const int hop_limit : {0, 2, 3, 255}) {
        CAPTURE(hop_limit);
        CHECK(SocketReflector().cause_with(unwrapped, hop_limit) == Cause::no_reflector);
        SocketReflector mute_transit;
        mute_transit.transit_errors = 0;
        CHECK(mute_transit.cause_with(unwrapped, hop_limit) == (hop_limit ? Cause::no_reflector : Cause::segment_list));
    }
}

TEST_CASE("diagnosis: a SID that the endpoint does not have is a dead list, whichever probe gets the error") {
    for (const int hop_limit : {2, 3, 255}) {
        CAPTURE(hop_limit);
        CHECK(SocketReflector().cause_with({IcmpError::unreachable, endpoint, ip("2001:db8:4::1")}, hop_limit) ==
              Cause::segment_list);
    }
}

TEST_CASE_FIXTURE(SocketReflector,
                  "diagnosis: one list's proof of the endpoint's locator serves lists that get no ICMP") {
    transit_errors = 1;
    std::vector<List*> lists(20);
    std::ranges::generate(lists, [&, function = 0]() mutable { return &add_list(++function); });
    run_for(1s);
    for (int second = 0; second < 60; ++second) {
        for (List* list : lists)
            REQUIRE(finding(*list).cause != Cause::segment_list);
        run_for(1s);
    }
    for (List* list : lists)
        CHECK(finding(*list).sign == Finding::Sign::endpoints_sid);

    const Address unknown = ip("2001:db8:4::99");
    bounces = [&](const Target& target) {
        return last_sid(target) == unknown ? std::optional(IcmpError{IcmpError::unreachable, transit, unknown})
                                           : std::nullopt;
    };
    List& broken = add_list(99);
    run_for(20s);
    CHECK(finding(broken).cause == Cause::segment_list);
}

TEST_CASE_FIXTURE(SocketReflector, "diagnosis: the proof is of the last SID's locator for an IPv4 endpoint too") {
    transit_errors = 1;
    const auto add = [&](const Address& first, const char* last) -> List& {
        List& list = fall_silent({first, ip(last)}, false);
        list.wanted.endpoint = ip("192.0.2.9");
        run_for(2s);
        return list;
    };
    drops = [](const Target& target) { return !target.segments.empty(); };
    CHECK(finding(add(sids[0], "2001:db8:4::1")).cause == Cause::no_reflector);
    CHECK(finding(add(sids[1], "2001:db8:4::2")).cause == Cause::no_reflector);
    CHECK(finding(add(sids[0], "2001:db8:7::1")).cause == Cause::segment_list);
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
