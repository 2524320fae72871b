// What `srpmctl collect` and `srpmctl decode` print, and what they refuse.
#include "agent/cli/commands.hpp"
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/os/errors.hpp"
#include "bgpls/policy_tlvs.hpp"
#include "tests/unit/bgp/support.hpp"

#include <nlohmann/json.hpp>

namespace srpmd::bgpls {

TEST_CASE("srpmctl: a route as a table and as JSON, with a name that is not safe to print") {
    PathState path = path_with_delay(20300);
    path.name = "a\x1b\xff";
    path.performance.round_trip.delay_anomalous = true;
    const Bytes message =
        encode_announcement({}, 71, encode_nlri(headend(), path_key(7)), encode_attribute(path, {}, {}));
    const cli::BgpEvent event = cli::events_of(framed(message), {}).value().at(0);

    const std::string text = cli::format_event(event, false);
    CHECK(text.starts_with("announce -/a\\x1b"));
    CHECK(text.substr(text.find(" headend")) ==
          " headend 192.0.2.1 color 7 endpoint 2001:db8:9::1 discriminator 200 preference 100 active\n"
          "          WEIGHT  DIRECTION   DELAY        MIN  MAX  VARIATION  LOSS  SEGMENTS\n"
          "  path            round trip  20.30ms (A)  -    -    -          -\n"
          "  list 1  1       -           -            -    -    -          -     2001:db8:2::1\n");

    const auto json = cli::BgpEvent::parse(cli::format_event(event, true));
    CHECK(json["round_trip"].dump() == R"({"avg_us":20300,"anomalous":["delay"]})");
    CHECK(json["segment_lists"].dump() ==
          R"([{"id":1,"weight":1,"flags":63488,"valid":true,"segments":["2001:db8:2::1"],)"
          R"("segment_details":[{"type":2,"flags":61440}]}])");
    CHECK_FALSE(json.contains("forward"));
}

TEST_CASE("srpmctl: bad input names its place") {
    CHECK_THROWS_WITH_AS(cli::decode({"ffffzz"}), "octet 2: \"z\" is not a hex digit", BadInput);
    CHECK_THROWS_WITH_AS(cli::decode({"ff00"}), "octet 1: a BGP message must start with 16 octets of ff", BadInput);
    CHECK_THROWS_WITH_AS(cli::decode({marker, "0017 02 00"}),
                         "octet 20: the input ends after 20 of the message's 23 octets", BadInput);
    CHECK_THROWS_WITH_AS(cli::decode({marker, "0017 02 0000 0001"}), "octet 21: the path attributes overrun the UPDATE",
                         BadInput);
    CHECK_THROWS_WITH_AS(cli::collect({"--listen", "[::1]:70000"}),
                         "--listen: \"70000\" is not a whole number from 0 to 65535", BadInput);
    CHECK_THROWS_AS(cli::decode({"--round-trip-tlvs", "300,300,301,302", marker + "001304"}), BadInput);
}

} // namespace srpmd::bgpls
