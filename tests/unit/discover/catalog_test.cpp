// What the sources' findings become: SAFI 73 vectors written from RFC 9830, pathd's JSON, profiles and staleness.
#include "agent/config/parse/rules.hpp"
#include "agent/discover/pathd.hpp"
#include "agent/discover/signaled.hpp"
#include "agent/policy/election.hpp"
#include "tests/unit/bgp/support.hpp"
#include "tests/unit/config/support.hpp"

#include <fmt/core.h>

namespace srpmd::discover {
namespace {

using config::CandidatePath;
using config::has;

const std::string nlri = "60 00000005 00000064 c0000209";
const std::string our_target = "0102 c0000201 0000";
const std::string one_list = "80 0011 00  09 06 0000 00000003  01 06 0000 03e810ff";

std::string sized(std::string_view value) {
    return fmt::format("{:04x} {}", octets(value).size(), value);
}

/// Path attributes in hex, by type.
using Attributes = std::map<int, std::string>;

Attributes usual(const std::string& sub_tlvs = one_list) {
    return {
        {1, "00"}, {2, ""}, {14, "0001 49 04 c00002fe 00" + nlri}, {16, our_target}, {23, "000f" + sized(sub_tlvs)}};
}

struct Headend {
    explicit Headend(const std::string& file = "{}") { configure(file); }

    void configure(const std::string& file) { catalog.configure(config::loaded(file).discovery.profiles, 1min); }

    std::string hear(const Attributes& attributes, const char* neighbor = "192.0.2.254") {
        std::string all;
        for (const auto& [type, value] : attributes)
            all += fmt::format("90 {:02x} {}", type, sized(value));
        const Bytes body = octets("0000" + sized(all));
        const auto routes = bgpls::decode_sr_policies(bgpls::decode_update({.body = body}).value(), true).value();
        const std::string warning =
            learn(catalog, bgpls::headend(), {.address = ip(neighbor), .asn = 65001}, ip(neighbor), routes);
        return routes.fault ? routes.fault->cause : warning;
    }
    const CandidatePath& only() const {
        REQUIRE(offers.size() == 1);
        return offers.begin()->second;
    }

    std::map<std::pair<std::string, bgpls::PathKey>, CandidatePath> offers;
    Catalog catalog{
        {[this](const std::string& source, const CandidatePath& path) { offers[{source, path.key}] = path; },
         [this](const std::string& source, const bgpls::PathKey& key) { REQUIRE(offers.erase({source, key}) == 1); }}};
};

Found found(uint32_t color, uint32_t discriminator = 1, const std::string& name = "") {
    return {1,
            {.key = {color, ip("192.0.2.9"), {}, 0, {}, discriminator},
             .policy_name = name,
             .lists = {{.segments = {.labels = {16}}}}}};
}

} // namespace

TEST_CASE_FIXTURE(Headend, "sr-policy: a path keeps its origin, originator and discriminator") {
    Attributes attributes =
        usual("0c 06 0000 000000c8  0c 06 0000 00000001  0d 06 0000 05dc0000  0f 02 07 00  06 00" + one_list +
              "80 0015 00  0d 12 0000 20010db8000200000000000000000001  81 0002 00 70  82 0002 00 67");
    CHECK(hear(attributes).empty());
    CHECK(only().key == bgpls::PathKey{100, ip("192.0.2.9"), bgpls::Origin::bgp, 65001, ip("192.0.2.254"), 5});
    CHECK((only().preference == 200 && only().priority == 7 && only().name == "p" && only().policy_name == "g"));
    CHECK(only().binding_sid == Segments{.labels = {24000}});
    CHECK((only().lists.at(0).weight == 3 && only().lists.at(0).segments == Segments{.labels = {16001}}));
    CHECK(only().lists.at(1).segments == Segments{.sids = {ip("2001:db8:2::1")}});

    attributes[9] = "0a000001";
    attributes[2] = "02 02 0000fdea 0000fdeb";
    hear(attributes);
    CHECK((only().key.originator == ip("10.0.0.1") && only().key.originator_asn == 65003));
    attributes[16] += "0103 0a000002 0000";
    hear(attributes);
    CHECK(only().key.originator == ip("10.0.0.2"));
    hear({{15, "0001 49" + nlri}});
    CHECK(offers.empty());
}

TEST_CASE_FIXTURE(Headend, "sr-policy: what makes a path ours, and what counts as a withdrawal") {
    const auto keeps = [&](const Attributes& changes, int without = 0) {
        hear(usual());
        Attributes attributes = changes;
        attributes.merge(usual());
        attributes.erase(without);
        hear(attributes);
        return offers.size() == 1;
    };
    const std::string other_target = "0102 c0000263 0000";
    CHECK(keeps({{16, other_target + our_target}}));
    CHECK(keeps({{8, "ffffff02"}}, 16));
    CHECK(!keeps({{8, "ffffff02"}, {16, other_target}}));
    CHECK(!keeps({{8, "ffffff02"}, {16, "0002 fde9 00000001"}}));
    for (const int missing : {1, 2, 16, 23})
        CHECK(!keeps({}, missing));
    for (const Attributes& bad : std::vector<Attributes>{{{2, "02 01 0000fde9"}},
                                                         {{9, "c0000201"}},
                                                         {{2, "02 02 00"}},
                                                         {{16, our_target + "00"}},
                                                         {{23, "0008 0000"}},
                                                         {{23, "000f 0000 000f 0000"}},
                                                         {{23, "000f 0002 0c06"}},
                                                         {{23, "000f 0002 6300"}},
                                                         {{23, "000f 0006 80 0003 00 0100"}}})
        CHECK_MESSAGE(!keeps(bad), bad.begin()->second);
}

TEST_CASE_FIXTURE(Headend, "sr-policy: a list that cannot be probed says why, and shows no segments") {
    const std::string sid = "0d 12 0000 20010db8000200000000000000000001";
    for (const auto& [segments, reason] : {std::pair{"01 06 0000 03e81000" + sid, "mixes"},
                                           {sid + "0e 12 0000 20010db8000200000000000000000001", "type I"},
                                           {"0d 12 0000 ff020000000000000000000000000001", "cannot be a SID"}}) {
        hear(usual("80" + sized("00" + segments)));
        CHECK(only().lists.at(0).unusable.c_str() == has(reason));
        CHECK(only().lists.at(0).segments.empty());
    }
}

TEST_CASE_FIXTURE(Headend, "sr-policy: only the best path of an NLRI is offered, and a stale one is the worst") {
    Attributes preferred = usual();
    preferred[5] = "000000c8";
    hear(usual(), "192.0.2.10");
    hear(preferred, "192.0.2.20");
    CHECK(only().key.originator == ip("192.0.2.20"));
    catalog.interrupt({Source::bgp, "192.0.2.20"}, {});
    CHECK(only().key.originator == ip("192.0.2.10"));
}

TEST_CASE_FIXTURE(Headend, "catalog: a restarted source's paths stay until it confirms them, or for the hold time") {
    const Source frr{Source::frr};
    catalog.replace(frr, {found(1), found(2), found(3)});
    catalog.replace(frr, {found(1), found(2)});
    catalog.interrupt(frr, Time(0s));
    catalog.interrupt(frr, Time(30s));
    catalog.replace(frr, {});
    CHECK((offers.size() == 2 && catalog.stale() == 2));
    catalog.replace(frr, {found(1, 99)});
    CHECK((offers.size() == 2 && catalog.expire(Time(59s)) == 0));
    CHECK(catalog.expire(Time(60s)) == 1);
    CHECK((only().key.discriminator == 99 && catalog.stale() == 0));
}

TEST_CASE_FIXTURE(Headend,
                  "catalog: a stale path gives way to its source's new choice, and to new paths at the limit") {
    Found lost = found(1, 200);
    Found chosen = found(1, 100);
    lost.number = 200;
    lost.path.chosen = chosen.path.chosen = true;
    catalog.replace({Source::frr}, {lost});
    catalog.interrupt({Source::frr}, {});
    catalog.replace({Source::frr}, {chosen});
    CHECK((offers.at({"frr", lost.path.key}).chosen == false && offers.at({"frr", chosen.path.key}).chosen == true));
    CHECK(catalog.add({Source::frr}, found(2), 2));
    CHECK(!catalog.add({Source::frr}, found(3), 2));
}

TEST_CASE_FIXTURE(Headend, "sr-policy: names, lists and the binding SID are taken within reason") {
    hear(usual("14 12 0000" + std::string(32, '0') + "82" + sized("00" + std::string(2000, '6')) + one_list));
    CHECK((only().policy_name.size() == 255 && only().binding_sid.empty()));
    Found large = found(1);
    large.path.lists.resize(max_lists);
    while (large.number < 1000 && catalog.add({Source::bgp}, large))
        large.path.key.discriminator = ++large.number;
    CHECK(large.number - 1 == config::max_sessions / max_lists);
}

TEST_CASE_FIXTURE(Headend, "catalog: the first profile that matches gives the settings, after a reload too") {
    catalog.replace({Source::kernel}, {found(1), found(2, 1, "gold-7"), found(3), found(4, 1, "gold-8")});
    configure(R"({"dscp": 9, "profiles": [{"color": [1, 4], "endpoint": "192.0.2.0/24", "dscp": 1},
                  {"color": 3, "endpoint": "10.0.0.0/8", "dscp": 3}, {"name": "gold-*", "dscp": 2}]})");
    std::vector<int> dscps;
    dscps.reserve(offers.size());
    for (const auto& [key, path] : offers)
        dscps.push_back(path.lists.at(0).settings->probing.dscp);
    CHECK(dscps == std::vector{1, 2, 9, 1});
}

TEST_CASE("kernel-routes: the defaults in the table are the real ones, and names stand for numbers") {
    for (const config::Key* key : config::route_rule_section().own)
        if (key->otherwise.form == config::Default::literal)
            CHECK(config::loaded("{}", "--kernel-route " + key->name + "=" + key->otherwise.text).discovery.rules ==
                  config::Discovery().rules);
    const config::RouteRule rule =
        config::loaded("{}", "--kernel-route table=MAIN+7,protocol=bgp").discovery.rules.at(0);
    CHECK((rule.tables == std::vector<uint32_t>{254, 7} && rule.protocols == std::vector<uint32_t>{186}));
    CHECK(config::said("{}", "--kernel-route protocol=256") == has("--kernel-route[0].protocol"));
}

TEST_CASE("pathd: SRv6 segments, a PCE's path, and segments without a value") {
    const auto paths = parse_pathd(R"({"frr-pathd:pathd": {"srte": {
        "segment-list": [
            {"name": "six", "segment": [{"index": 20, "srv6-sid-value": "fc00:2::"}, {"index": 3, "sid-value": "fc00:1::"}]},
            {"name": "nai", "segment": [{"index": 1, "sid-value": 16}, {"index": 2, "nai": {"type": "ipv4_node"}}]}],
        "policy": [{"color": 7, "endpoint": "fc00:9::", "srv6-binding-sid": "fc00:b::", "candidate-path": [
            {"preference": 9, "protocol-origin": "pcep", "originator": "2001:db8::1:4189", "discriminator": 4000000000,
             "type": "dynamic", "segment-list-name": "six", "is-best-candidate-path": true},
            {"preference": 8, "protocol-origin": "local", "originator": "config", "segment-list-name": "nai"}]}]}}})")
                           .value();
    const CandidatePath& pce = paths.at(0).path;
    CHECK(pce.key == bgpls::PathKey{7, ip("fc00:9::"), bgpls::Origin::pcep, 0, ip("2001:db8::1"), 4000000000});
    CHECK(pce.lists.at(0).segments == Segments{.sids = {ip("fc00:1::"), ip("fc00:2::")}});
    CHECK((pce.chosen == true && !pce.explicit_path && pce.binding_sid.sids.at(0) == ip("fc00:b::")));
    CHECK(paths.at(1).path.lists.at(0).unusable.c_str() == has("index 2"));

    CHECK(parse_pathd("{\n\n}\n").value().empty());
    CHECK(!parse_pathd(""));
    CHECK(!parse_pathd("% Unknown command"));
    CHECK(parse_pathd(
              R"({"frr-pathd:pathd": {"srte": {"policy": [{"color": -1, "candidate-path": [{"preference": 1}]}]}}})")
              .error()
              .c_str() == has("policy[0].color"));
}

TEST_CASE("election: preference, then origin, then the lower originator, then the higher discriminator") {
    using enum bgpls::Origin;
    const auto path = [](uint32_t preference, bgpls::Origin origin, uint32_t asn, const char* node, uint32_t number) {
        return CandidatePath{.key = {1, {}, origin, asn, ip(node), number}, .preference = preference};
    };
    const std::vector falling{path(200, pcep, 9, "::9", 0),        path(100, configuration, 9, "::9", 0),
                              path(100, bgp, 1, "10.0.0.1", 2),    path(100, bgp, 1, "10.0.0.1", 1),
                              path(100, bgp, 1, "2001:db8::1", 9), path(100, bgp, 2, "::1", 9),
                              path(100, pcep, 0, "::", 9)};
    for (size_t i = 0; i < falling.size(); ++i)
        for (size_t j = 0; j < falling.size(); ++j)
            CHECK(policy::preferred(falling[i], falling[j]) == (i < j));
}

} // namespace srpmd::discover
