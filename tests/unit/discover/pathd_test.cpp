// What pathd's own state, and the route of a binding SID, make of a candidate path.
#include "agent/discover/pathd.hpp"
#include "tests/unit/config/support.hpp"

#include <fmt/core.h>

namespace srpmd::discover {
namespace {

using config::CandidatePath;
using config::Steering;

std::vector<Found> configured(bool operational) {
    return parse_pathd(fmt::format(R"({{"frr-pathd:pathd": {{"srte": {{
        "segment-list": [{{"name": "a", "segment": [{{"index": 1, "sid-value": 16002}}, {{"index": 2, "sid-value": 16004}}]}},
                         {{"name": "nai", "segment": [{{"index": 1, "nai": {{"type": "ipv4_node"}}}}]}}],
        "policy": [{{"color": 7, "endpoint": "192.0.2.4", "binding-sid": 1111, "is-operational": {}, "candidate-path": [
            {{"preference": 3, "name": "best", "segment-list-name": "a", "is-best-candidate-path": true}},
            {{"preference": 2, "name": "standby", "segment-list-name": "a", "is-best-candidate-path": false}},
            {{"preference": 1, "name": "nai", "segment-list-name": "nai", "is-best-candidate-path": false}}]}}]}}}}}})",
                                   operational))
        .value();
}

std::vector<config::SegmentList> installed(const CandidatePath& path,
                                           std::map<Label, std::vector<host::NextHop>> table) {
    return installed_lists(
        path, [&](Label label) { return table[label]; }, [](int ifindex) { return fmt::format("eth{}", ifindex); });
}

} // namespace

TEST_CASE("pathd: the best path is active and valid only while its policy is operational") {
    for (const bool operational : {true, false}) {
        const std::vector<Found> paths = configured(operational);
        CHECK((paths.at(0).path.chosen == operational && paths[0].path.lists.at(0).invalid != operational));
        CHECK((paths.at(1).path.chosen == false && !paths[1].path.lists.at(0).invalid));
        CHECK(paths.at(2).path.lists.at(0).invalid);
    }
}

TEST_CASE("pathd: a list gives way to its binding SID's route only where that sends something else") {
    const CandidatePath path = configured(true).at(0).path;
    const Address a = ip("198.18.1.2");
    const Address b = ip("198.18.2.2");
    for (const auto& [first, bound] :
         {std::pair<host::NextHop, host::NextHop>{{1, a, {17002}}, {1, a, {16002, 16004}}}, {{1, a}, {1, a, {16004}}}})
        CHECK(installed(path, {{16002, {first}}, {1111, {bound}}}).empty());

    const auto stale = installed(path, {{16002, {{2, b, {16002}}}}, {1111, {{1, a, {16004}}}}}).at(0);
    CHECK((stale.interface == "eth1" && stale.next_hop == a && stale.steering.first_label == Steering::popped));
    CHECK(stale.segments == path.lists[0].segments);
}

TEST_CASE("pathd: a path that a PCE initiated is known by the detail, and measured by its binding SID") {
    const CandidatePath path = parse_pathd(R"({"frr-pathd:pathd": {"srte": {"policy": [
            {"color": 1, "endpoint": "192.0.2.4", "is-operational": true,
             "candidate-path": [{"preference": 255, "is-best-candidate-path": true, "discriminator": 9}]}]}}}

Endpoint: 192.0.2.4  Color: 1  Name: from pce  BSID: 2222  Status: Active
  * Preference: 255  Name: from pce  Type: dynamic  Segment-List: (created by PCE)  Protocol-Origin: PCEP
)")
                                   .value()
                                   .at(0)
                                   .path;
    CHECK((path.key.origin == bgpls::Origin::pcep && path.policy_name == "from pce" && !path.explicit_path));
    CHECK(path.lists.at(0).unusable.c_str() == config::has("binding SID"));
    const auto list = installed(path, {{2222, {{1, ip("198.18.1.2"), {16003, 16004}}}}}).at(0);
    CHECK((list.is_probed() && list.segments.labels == std::vector<Label>{16003, 16004}));
}

} // namespace srpmd::discover
