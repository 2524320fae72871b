#include "agent/config/parse/overrides.hpp"
#include "stamp/sender_tlvs.hpp"
#include "tests/unit/config/support.hpp"
#include "tests/unit/folder.hpp"

#include <fmt/core.h>

namespace srpmd::config {
namespace {

const std::string identity = R"({"asn": 65001, "router-id": "192.0.2.1"})";

auto all_of(const Config& c) {
    const CandidatePath& path = c.paths.at(0);
    const SegmentList& list = path.lists.at(0);
    return std::tie(c.identity, c.sources, c.interfaces, c.timestamps, c.attach, c.reflect, c.reflector, c.telemetry,
                    c.telemetry_probes, c.control_socket, c.state_dir, c.metrics, c.clock_synchronized,
                    c.max_probe_rate, c.spf_timers, c.discovery.sources, c.discovery.hold_time,
                    c.discovery.frr_socket_dir, c.discovery.frr_poll_interval, *c.defaults, c.neighbors, path.key,
                    path.preference, path.priority, path.binding_sid, list.weight);
}

TEST_CASE("each default in the tables is the real one") {
    const std::string neighbor = "--neighbor address=::1,asn=1";
    const std::string policy = "--policy color=1,endpoint=::1,segments=16";
    const Config plain = loaded(identity, neighbor + " " + policy);
    for (const Section& section : sections()) {
        for (const Key* key : section.own) {
            if (key->otherwise.form != Default::literal || section.name == "link" || section.name == "kernel-route" ||
                section.name == "profile") // their own tests have those
                continue;
            const std::string setting = key->name + "=" + key->otherwise.text;
            const bool is_flag = section.name == "top" || section.name == "settings";
            const std::string flags = section.name == "neighbor"
                                          ? fmt::format("{} {},{}", policy, neighbor, setting)
                                          : fmt::format("{} {}{}{}", neighbor, policy, is_flag ? " --" : ",", setting);
            CHECK_MESSAGE((all_of(loaded(identity, flags)) == all_of(plain)), setting);
        }
    }
}

TEST_CASE("each setting of the daemon reaches its field") {
    const Config c =
        loaded(R"({"$schema": "x", "asn": 1.10, "Router-ID": "192.0.2.1", "instance-id": 18446744073709551615,
        "source": ["2001:DB8::1", "192.0.2.1"], "interface": "eth0", "timestamps": "SOCKET", "attach": "clsact",
        "clock-synchronized": true, "max-probe-rate": "7", "reflect": "yes", "reflect-port": 8620,
        "reflect-allow": "192.0.2.0/24, ::1", "reflect-stateful": true, "reflect-rate": 9, "telemetry": "TCP:[::1]:9",
        "telemetry-probes": true, "metrics": "127.0.0.1:9862", "control-socket": "/c", "state-dir": "/s",
        "round-trip-tlvs": [1123, 1124, "1125", 1126], "enterprise-number": 5})");
    CHECK(c.identity == bgpls::Identity{65546, ip("192.0.2.1"), UINT64_MAX, {{1123, 1124, 1125, 1126}, 5}});
    CHECK(c.sources == std::vector{ip("2001:db8::1"), ip("192.0.2.1")});
    CHECK(c.interfaces == std::vector<std::string>{"eth0"});
    CHECK((c.timestamps == Timestamps::socket && c.attach == Attach::clsact));
    CHECK((c.clock_synchronized == true && c.max_probe_rate == 7 && c.reflect && c.telemetry_probes));
    CHECK(c.reflector == stamp::ReflectorOptions{8620, true, {}, {{ip("192.0.2.0"), 24}, {ip("::1"), 128}}, {}, 9});
    CHECK(c.telemetry == "tcp:[::1]:9");
    CHECK((c.metrics == "127.0.0.1:9862" && c.control_socket == "/c" && c.state_dir == "/s"));
}

TEST_CASE("each setting that may be overridden reaches its field") {
    const Config config =
        loaded("{}", "--probe-interval 10ms --probe-timeout 2s --window 3s --reflector-port 863 "
                     "--reflector-mode stateful --dscp 46 --packet-size 1400 --timestamp-format ptp "
                     "--reflector-timestamp-format ntp "
                     "--authentication tlv --tlvs location,follow-up --mode loopback --encapsulation encaps "
                     "--reduced-srh --csid 48/32 "
                     "--explicit-null --ecmp-sweep 8 --mpls-entropy label --one-way half --liveness-multiplier 3 "
                     "--advertise-interval 4s --threshold 5% --min-delay-change 1ms --min-loss-change 1% "
                     "--accelerated-threshold off "
                     "--delay-anomaly 25ms,20ms --variation-anomaly 2ms,1ms --loss-anomaly 2%,0.5% --advertise rt-loss "
                     "--advertise list-metric --level list");
    const Probing probing{.interval = 10ms,
                          .timeout = 2s,
                          .reflector_port = 863,
                          .dscp = 46,
                          .packet_size = 1400,
                          .timestamp_format = stamp::Format::ptp,
                          .reflector_timestamp_format = stamp::Format::ntp,
                          .security = {.tlvs_only = true},
                          .stateful_reflector = true,
                          .mode = Mode::loopback,
                          .encapsulation = Srv6Mode::encaps,
                          .reduced_srh = true,
                          .csid = stamp::CsidFormat{6, 4},
                          .explicit_null = true,
                          .ecmp_sweep = 8,
                          .mpls_entropy = MplsEntropy::label,
                          .tlvs = stamp::ask_location | stamp::ask_follow_up};
    CHECK(*config.defaults == Settings{.probing = probing,
                                       .window = 3s,
                                       .one_way = stamp::OneWay::half,
                                       .liveness_multiplier = 3,
                                       .advertise_interval = 4s,
                                       .threshold = 5,
                                       .min_delay_change = 1ms,
                                       .min_loss_change = 1,
                                       .accelerated_threshold = std::nullopt,
                                       .anomaly = {Bounds{25'000, 20'000}, Bounds{2000, 1000}, Bounds{2, 0.5}},
                                       .advertised_metrics = bgpls::rt_loss | bgpls::list_metric,
                                       .levels = bgpls::list_level});
    CHECK(loaded(R"({"csid": true})").defaults->probing.csid == stamp::CsidFormat{4, 2});
    CHECK(loaded(R"({"advertise": ["none"]})").defaults->advertised_metrics == 0);
}

TEST_CASE("a flag wins over the file, which is still checked") {
    const Config config = loaded(R"({"reflect": true, "dscp": 1, "window": "5s", "interface": ["a"]})",
                                 "--reflect=off --dscp 2 --interface b --interface c,d");
    CHECK_FALSE(config.reflect);
    CHECK(config.defaults->probing.dscp == 2);
    CHECK(config.defaults->window == 5s);
    CHECK(config.interfaces == std::vector<std::string>{"b", "c", "d"});
    CHECK(said(R"({"dscp": 64})", "--dscp 2") == has("f: line 1: dscp"));
}

TEST_CASE("advertise-interval follows a long window unless it is set") {
    CHECK(loaded("{}", "--window 5m").defaults->advertise_interval == 5min);
    CHECK(loaded(R"({"window": "5m"})", "--window 1s").defaults->advertise_interval == 120s);
    CHECK(loaded(R"({"advertise-interval": "2s"})", "--window 2s").defaults->advertise_interval == 2s);
    CHECK(refusal(R"({"advertise-interval": "2m"})", "--window 5m") ==
          "--window: advertise-interval 120s is shorter than window 300s; it must be at least the window");
}

TEST_CASE("a bad setting is refused with its place and cause") {
    const std::pair<const char*, const char*> cases[] = {
        {R"("probe_interval": "1s")", "probe_interval: unknown key; did you mean \"probe-interval\"?"},
        {R"("hold-time": "9s")", "hold-time: unknown key here; it belongs to a neighbor"},
        {R"("dscp": 1, "DSCP": 1)", "dscp: repeated key"},
        {R"("dscp": null)", "dscp: is null"},
        {R"("dscp": [1])", "dscp: is a list; give 0 to 63"},
        {R"("asn": 65001.0)", "may be plain or asdot"},
        {R"("router-id": "::1")", "is not an IPv4 address"},
        {R"("probe-interval": "1ms", "probe-timeout": "65537ms")", "more than 65536 probes in flight"},
        {R"("delay-anomaly": "25ms")", "is not two bounds"},
        {R"("delay-anomaly": "20ms,25ms")", "CLEAR above SET"},
        {R"("loss-anomaly": "2,5%")", "\"2\" has no unit"},
        {R"("csid": "32/12")", "whole octets"},
        {R"("advertise": ["delay", "jitter"])", "advertise[1]: \"jitter\" is not one of delay, "},
        {R"("source": ["::1", "::2"])", "one of each"},
        {R"("reflect-allow": [])", "is empty"},
        {R"("interface": "a-name-that-is-too-long")", "1 to 15 octets"},
        {R"("telemetry": "tcp:localhost")", "HOST:PORT"},
        {R"("state-dir": "a\u0000b")", "is not a path"},
    };
    for (const auto& [members, cause] : cases)
        CHECK(said("{" + std::string(members) + "}") == has(cause));
    CHECK(refusal("{}", "--probe-interval 1ms --probe-timeout 65536ms") == "accepted");
}

TEST_CASE("neighbors come from the file and from flags") {
    const Config config =
        loaded(R"({"advertise": "delay", "neighbors": {"address": "::1", "asn": "1.10"}})",
               "--asn 1 --router-id 192.0.2.1 --neighbor address=::1,asn=2,port=1179,local-address=::2,"
               "next-hop=192.0.2.1,passive,hold-time=0,ttl-security=2,max-update-rate=0,"
               "families=bgp-ls+sr-policy,nlri=link,node,advertise=none,level=path");
    REQUIRE(config.neighbors.size() == 2);
    CHECK(config.neighbors[0] == bgpls::Neighbor{ip("::1"), 65546});
    CHECK(config.neighbors[1] == bgpls::Neighbor{ip("::1"), 2, 1179, ip("::2"), ip("192.0.2.1"), true, 0s, "", 2, 0,
                                                 bgpls::bgp_ls | bgpls::sr_policy, 10000,
                                                 bgpls::link_nlri | bgpls::node_nlri, 0, bgpls::path_level});
}

TEST_CASE("a bad neighbor is refused with its place and cause") {
    const std::pair<const char*, const char*> cases[] = {
        {"asn=1", "--neighbor[0]: needs \"address\""},
        {"::1", "--neighbor: \"::1\" is not KEY=VALUE"},
        {"address=fe80::1,asn=1", "link-local"},
        {"address=::1,asn=1,asn=2", "--neighbor[0].asn: repeated key"},
        {"address=::1,asn=1,hold-time=2s", "neither 0 nor"},
        {"address=::1,asn=1,hold-time=90", "no unit"},
        {"address=::1,asn=1,families=none", "names no family"},
        {"address=::1,asn=1,local-address=192.0.2.1", "same family"},
        {"address=::1,asn=1 --neighbor address=0::1,asn=2", "--neighbor[1]: repeats --neighbor[0]"},
    };
    for (const auto& [members, cause] : cases)
        CHECK(said(identity, "--neighbor " + std::string(members)) == has(cause));
    CHECK(said("{}", "--asn 1 --neighbor address=::1,asn=1") == has("own router-id"));
}

TEST_CASE("a key file is found beside the file, and read without what editors add") {
    const Folder folder;
    for (const std::string& contents : {std::string("a b"), std::string("a b\n"), std::string("\ufeffa b\r\n\r\n"),
                                        std::string("\xff\xfe"
                                                    "a\0 \0b\0\r\0\n\0",
                                                    12)}) {
        folder.write("key", contents);
        const Config config =
            loaded(R"({"key-file": "key", "neighbors": {"address": "::1", "asn": 1, "password-file": "key"}})",
                   "--asn 1 --router-id 192.0.2.1 --policy color=1,endpoint=::1,segments=16,key-file=none",
                   folder.path + "/f");
        CHECK(config.defaults->probing.security.key == "a b");
        CHECK(config.reflector.security.key == "a b");
        CHECK(config.neighbors[0].password == "a b");
        CHECK(config.paths[0].settings->probing.security.key.empty());
    }
    CHECK(said("{}", "--key-file " + folder.path + "/absent") == has("No such file"));
    CHECK(said("{}", "--key-file " + folder.write("empty", "\n")) == has("is empty"));
    const std::string file = folder.write("long", std::string(81, 'x'));
    CHECK(refusal(identity, "--neighbor address=::1,asn=1,password-file=" + file) ==
          "--neighbor[0].password-file: \"" + file + "\" holds more than 80 octets, the limit");
}

TEST_CASE("overrides outlive their document, and a scope knows what was given") {
    Overrides overrides;
    overrides.read(parse_json(R"({"one-way": "off", "window": "5m", "other": 1})", "f").root());
    const Scope scope = overrides.apply({});
    CHECK(scope.settings->one_way == stamp::OneWay::off);
    CHECK(scope.settings->advertise_interval == 5min);
    CHECK(scope.gives("one-way"));
    CHECK_FALSE(scope.gives("advertise-interval"));
}

} // namespace
} // namespace srpmd::config
