// What `export` and frr-links accept, and which lines of FRR's link-params they own.
#include "agent/link/link_params.hpp"
#include "agent/link/link_state.hpp"
#include "tests/unit/config/support.hpp"

namespace srpmd::config {
namespace {

using link::LinkParams;
using Commands = std::vector<std::string>;

const std::string exported = "--link interface=eth1,remote-address=192.0.2.2,export=frr";

LinkParams params_with(const std::string& keys, const link::Findings& found) {
    const Link link = loaded("{}", exported + keys).links.at(0);
    return link::link_params(link, link::link_state(link, found));
}

} // namespace

TEST_CASE("export: a link needs its far router only for BGP") {
    CHECK(!loaded("{}", exported).links.at(0).in_bgp());
    CHECK(said("{}", "--link interface=eth1,remote-address=192.0.2.2") == has(R"(needs "remote-asn")"));
    CHECK(said("{}", exported + ",remote-asn=2") == has(R"(needs "remote-router-id")"));
    CHECK(said("{}", "--link interface=eth1,export=frr") == has(R"(needs "remote-address")"));
    CHECK(said("{}", exported + " --link interface=eth1,remote-address=192.0.2.3,export=frr") ==
          has("one set of link-params for eth1"));
}

TEST_CASE("export: `discover all` does not begin to change FRR") {
    CHECK(loaded("{}", "--discover all").discovery.sources == (from_frr | from_kernel));
    CHECK(loaded("{}", "--discover frr-links").discovery.sources == from_frr_links);
    CHECK(loaded("{}", "--discover all,frr-links").discovery.sources == (from_frr | from_kernel | from_frr_links));
}

TEST_CASE("export: only measured lines are owned, in FRR's units and ranges") {
    const link::Findings found{8e9, 8e6, {5.4, 4, 6, 0, 100}};
    CHECK((params_with("", found) == LinkParams{{"delay", {5, 4, 6}},
                                                {"delay-variation", {1}},
                                                {"packet-loss", {50.331642}},
                                                {"use-bw", {1e6}},
                                                {"ava-bw", {999e6}}}));
    CHECK((params_with(",min-max-delay=off,variation=1ms,loss=off,utilized-bandwidth=off", found) ==
           LinkParams{{"delay", {5}}}));
    CHECK((params_with(",advertise=loss,available-bandwidth=1Gbps", {}) ==
           LinkParams{{"packet-loss", {}}, {"use-bw", {}}}));
}

TEST_CASE("export: a TE metric that follows the delay is the highest once there is known to be none") {
    const std::string follows = " --link-te-metric delay";
    CHECK(params_with(follows, {.forward = {5.4, 4, 6}}).at("metric") == link::Numbers{5});
    CHECK(params_with(follows, {}).at("metric") == link::Numbers{16'777'215});
    CHECK(!params_with(follows, {.te_metric_without_delay = std::nullopt}).contains("metric"));
    CHECK(!params_with(",delay=1ms" + follows, {}).contains("metric"));
    CHECK(!params_with(",te-metric=7" + follows, {}).contains("metric"));
    CHECK(link::link_state(loaded("{}", exported + follows).links.at(0), {.forward = {5.6}}).te_metric == 6);
}

TEST_CASE("export: a line is sent only if FRR has another") {
    const link::Lines running =
        link::parse_running_config("interface eth1\n link-params\n  metric 7\n  ava-bw 1.23457e+08\n"
                                   "  delay 5 min 4 max 6\n  use-bw 1\n exit-link-params\nexit\n")
            .lines;
    const link::Lines wanted{{{"eth1", "ava-bw"}, {123456789}},
                             {{"eth1", "delay"}, {9}},
                             {{"eth1", "use-bw"}, {}},
                             {{"eth2", "packet-loss"}, {0}},
                             {{"eth2", "use-bw"}, {}}};
    CHECK((link::vtysh_commands(link::link_params_changes(running, wanted)) ==
           Commands{"configure terminal", "interface eth1", "link-params", "no delay", "delay 9", "no use-bw", "end",
                    "configure terminal", "interface eth2", "link-params", "packet-loss 0.000000", "end"}));
}

TEST_CASE("export: a block is empty only without any line, and each release has its way to remove it") {
    const link::RunningConfig running =
        link::parse_running_config("interface eth1\n link-params\n  enable\n exit-link-params\nexit\n"
                                   "interface eth2\n link-params\n exit-link-params\nexit\n"
                                   "interface eth3\n link-params\n  affinity red\n exit-link-params\nexit\n"
                                   "interface eth4\n ip router isis lab\nexit\n");
    CHECK((running.of("eth1").has_block && !running.of("eth1").has_lines));
    CHECK(running.of("eth3").has_lines);
    CHECK(!running.of("eth4").has_block);
    CHECK(link::block_removal(running, "eth1").second.back() == "no enable");
    CHECK(link::block_removal(running, "eth2").second.back() == "no link-params");
}

TEST_CASE("export: FRR knows a link's speed from max-bw, or from a bandwidth that does not overflow") {
    const link::RunningConfig running = link::parse_running_config(
        "interface eth1\n link-params\n  max-bw 1.25e+09\n exit-link-params\nexit\n"
        "interface eth2\n bandwidth 1000\nexit\n"
        "interface eth3\n bandwidth 10000\nexit\n"
        "segment-routing\n traffic-eng\n  policy color 1 endpoint 192.0.2.9\n    bandwidth 100\n");
    CHECK(running.of("eth1").has_bandwidth);
    CHECK(running.of("eth2").has_bandwidth);
    CHECK(!running.of("eth3").has_bandwidth);
}

TEST_CASE("export: a configuration is not whole without the daemon that keeps link-params") {
    const auto is_whole = [](const std::string& daemons, const std::string& version) {
        return link::parse_running_config(daemons + "\nBuilding configuration...\n\nfrr version " + version + "\n")
            .is_whole;
    };
    CHECK(is_whole(" zebra isisd", "8.4.4"));
    CHECK(!is_whole(" isisd", "8.4.4"));
    CHECK(!is_whole(" zebra isisd", "10.3"));
    CHECK(is_whole(" mgmtd isisd", "10.7.1"));
}

} // namespace srpmd::config
