#include "tests/unit/config/support.hpp"

namespace srpmd::config {
namespace {

std::string policy(const std::string& members, const std::string& endpoint = "2001:db8:9::1") {
    return R"({"policies": [{"color": 100, "endpoint": ")" + endpoint + "\", " + members + "}]}";
}

std::string labels(size_t count) {
    std::string text = R"("segments": [)";
    for (size_t i = 0; i < count; ++i)
        text += "16,";
    return text + "]";
}

TEST_CASE("a policy's paths come in the order of their keys") {
    const Config config = loaded(policy(R"("name": "gold", "priority": 7, "binding-sid": "2001:db8:1::b",
        "candidate-paths": [
            {"name": "primary", "preference": 200, "binding-sid": 24000, "segment-lists": [
                {"name": "north", "weight": 3, "segments": ["2001:db8:2::1", "2001:DB8:4::1"], "return-segments": "::5"},
                {"segments": [16, "1048575"], "interface": "eth0", "next-hop": "fe80::1"}]},
            {"discriminator": 1, "segment-lists": [{"segments": [], "weight": 0}]}])"));
    REQUIRE(config.paths.size() == 2);
    const CandidatePath& standby = config.paths[0];
    CHECK(standby.key == bgpls::PathKey{100, ip("2001:db8:9::1"), bgpls::Origin::configuration, 0, ip("0.0.0.0"), 1});
    CHECK((standby.preference == 100 && standby.priority == 7 && standby.name.empty()));
    CHECK(standby.binding_sid == Segments{.sids = {ip("2001:db8:1::b")}});
    CHECK((standby.lists.at(0).segments.empty() && standby.lists[0].weight == 0));

    const CandidatePath& primary = config.paths[1];
    CHECK((primary.key.discriminator == 200 && primary.policy_name == "gold" && primary.name == "primary"));
    CHECK(primary.binding_sid == Segments{.labels = {24000}});
    REQUIRE(primary.lists.size() == 2);
    CHECK((primary.lists[0].name == "north" && primary.lists[0].weight == 3));
    CHECK(primary.lists[0].segments == Segments{.sids = {ip("2001:db8:2::1"), ip("2001:db8:4::1")}});
    CHECK(primary.lists[0].return_segments == Segments{.sids = {ip("::5")}});
    CHECK(primary.lists[1].segments == Segments{.labels = {16, 1048575}});
    CHECK((primary.lists[1].interface == "eth0" && primary.lists[1].next_hop == ip("fe80::1")));
}

TEST_CASE("--policy adds a path with one list") {
    const Config config = loaded(policy(R"("segments": 16)"),
                                 "--policy name=gold,color=100,endpoint=2001:db8:9::1,"
                                 "preference=200,weight=2,segments=::2+::4,delay-anomaly=25ms+20ms,loss-anomaly=2%,1%");
    REQUIRE(config.paths.size() == 2);
    const CandidatePath& path = config.paths[1];
    CHECK((path.policy_name == "gold" && path.name.empty() && path.key.discriminator == 200));
    REQUIRE(path.lists.size() == 1);
    CHECK((path.lists[0].name.empty() && path.lists[0].weight == 2));
    CHECK(path.lists[0].segments == Segments{.sids = {ip("::2"), ip("::4")}});
    CHECK(path.lists[0].settings->anomaly[stamp::delay] == Bounds{25'000, 20'000});
    CHECK(path.settings->anomaly[stamp::loss] == Bounds{2, 1});
}

TEST_CASE("the nearest setting wins") {
    const Config config = loaded(R"({"dscp": 1, "reflector-port": 1, "ecmp-sweep": 1, "packet-size": 101,
        "liveness-multiplier": 1, "policies": {"color": 1, "endpoint": "::1", "dscp": 3, "reflector-port": 3, "ecmp-sweep": 3,
        "candidate-paths": {"dscp": 4, "reflector-port": 4, "segment-lists": {"dscp": 5, "segments": 16}}}})",
                                 "--dscp 2 --reflector-port 2 --ecmp-sweep 2 --packet-size 102");
    const Settings& settings = *config.paths.at(0).lists.at(0).settings;
    CHECK(settings.probing.dscp == 5);
    CHECK(settings.probing.reflector_port == 4);
    CHECK(settings.probing.ecmp_sweep == 3);
    CHECK(settings.probing.packet_size == 102);
    CHECK(settings.liveness_multiplier == 1);
    CHECK(config.paths[0].settings->probing.dscp == 4);
    CHECK(config.defaults->probing.dscp == 2);
}

TEST_CASE("lists share their settings where they override nothing, or the same") {
    const Config config = loaded(policy(R"("candidate-paths": [
        {"preference": 1, "segment-lists": [{"segments": 16}, {"segments": 17, "dscp": 1}, {"segments": 18, "dscp": 2}]},
        {"preference": 2, "segment-lists": [{"segments": 19, "dscp": 1}]},
        {"preference": 3, "window": "1s", "segment-lists": [{"segments": 20, "dscp": 1}]}])"));
    const std::vector<SegmentList>& first = config.paths.at(0).lists;
    CHECK(first[0].settings.get() == config.defaults.get());
    CHECK(first[1].settings.get() == config.paths.at(1).lists[0].settings.get());
    CHECK(first[2].settings->probing.dscp == 2);
    CHECK(config.paths.at(2).lists[0].settings->window == 1s);
}

TEST_CASE("a bad list is refused with its place and cause") {
    const std::pair<std::string, const char*> cases[] = {
        {R"("segments": ["::2", 16])", "segment-lists[0].segments[1]: \"16\" makes a mixed list"},
        {R"("segments": 16, "return-segments": [16, "::2"])", "return-segments[1]: \"::2\" makes a mixed list"},
        {R"("segments": ["fe80::1"])", "segments[0]: \"fe80::1\" is link-local"},
        {R"("segments": ["ff02::1"])", "is multicast"},
        {R"("segments": ["::"])", "is unspecified"},
        {R"("segments": ["192.0.2.1"])", "neither an IPv6 SID nor a label"},
        {R"("segments": [1048576])", "0 to 1048575"},
        {R"("segments": [3])", "implicit null"},
        {labels(33), "segments: has more than 32 items, the limit"},
        {labels(32), "accepted"},
        {R"("weight": 1)", "segment-lists[0]: needs \"segments\""},
        {R"("segments": 16, "interface": "eth0")", "interface: \"eth0\" needs a next-hop"},
        {R"("segments": 16, "next-hop": "::1")", "needs an interface"},
        {R"("segments": "::2", "interface": "eth0", "next-hop": "::1")", "only for labels"},
        {R"("segments": "::2", "mode": "loopback")", "accepted"},
        {R"("segments": "::2", "mode": "loopback", "return-segments": 16)", "one mixed list"},
        {R"("segments": "::2", "mode": "loopback", "return-segments": "::3")", "accepted"},
        {R"("segments": "::2", "mode": "loopback", "encapsulation": "encaps")", "accepted"},
        {R"("segments": 16, "mode": "loopback")", "accepted"},
        {R"("segments": 16, "advertise-interval": "1s")", "segment-lists[0].advertise-interval: "},
        {R"("segments": 16, "color": 1)", "it belongs to a policy"},
        {R"("segments": 16, "name": "a"}, {"segments": 17, "name": "a")", "segment-lists[1].name: \"a\" is used twice"},
    };
    for (const auto& [members, cause] : cases)
        CHECK(said(policy(R"("candidate-paths": [{"segment-lists": [{)" + members + "}]}]")) == has(cause));
}

TEST_CASE("the endpoint must suit the list") {
    CHECK(said(policy(R"("segments": "::2", "encapsulation": "insert")", "192.0.2.9")) == has("use encaps"));
    CHECK(refusal(policy(R"("segments": "::2", "mode": "loopback")", "192.0.2.9")) == "accepted");
    CHECK(refusal(policy(R"("segments": 16, "encapsulation": "insert")", "0.0.0.0")) == "accepted");
    CHECK(said(policy(R"("segments": "::2")", "0.0.0.0")) == has("null endpoint"));
    CHECK(said(policy(R"("segments": "::2")", "::")) == has("null endpoint"));
    CHECK(said(policy(R"("segments": 16)", "224.0.0.1")) == has("not a unicast address"));
}

TEST_CASE("a bad policy is refused with its place and cause") {
    CHECK(said("{}", "--policy color=0,endpoint=::1,segments=16") == has("--policy[0].color: \"0\" is not"));
    CHECK(said("{}", "--policy color=1,endpoint=::1") == has("needs \"candidate-paths\", or \"segments\""));
    CHECK(said("{}", "--policy name=\xe9,color=1,endpoint=::1,segments=16") == has("not UTF-8"));
    CHECK(said(policy(R"("candidate-paths": [], "weight": 2)")) == has("weight: cannot stand beside"));
    CHECK(said(policy(R"("segment-lists": [], "segments": 16)")) == has("segments: cannot stand beside"));
    CHECK(said(policy(
              R"("candidate-paths": [{"segments": 16}, {"preference": 5, "discriminator": 100, "segments": 17}])")) ==
          has("candidate-paths[1]: has the identity of policies[0].candidate-paths[0]"));
    CHECK(said(policy(R"("segments": 16)"), "--policy color=100,endpoint=2001:DB8:9:0::1,segments=17") ==
          has("--policy[0]: has the identity of policies[0]"));
}

} // namespace
} // namespace srpmd::config
