#include "tests/unit/config/support.hpp"

namespace srpmd::config {
namespace {

TEST_CASE("a duration has a unit, in any case and with or without a space") {
    for (const char* text :
         {"20ms", "20 ms", " 20MS ", "20\u00a0ms", "0.02s", "20000us", "20000\u00b5s", "20000 \u03bcs"})
        CHECK(parse_duration(text, 0s, 1h) == 20ms);
    CHECK(parse_duration("1.5m", 0s, 1h) == 90s);
    CHECK(parse_duration("1h", 1h, 1h) == 1h);
    CHECK(parse_duration("0", 0s, 1h) == 0s);
    CHECK_THROWS_WITH(parse_duration("30", 1ms, 1h),
                      "\"30\" has no unit; give a duration from 1ms to 1h, in us, ms, s, m or h");
    CHECK_THROWS_WITH(parse_duration("1,5s", 0s, 1h), has("decimal point"));
    for (const char* text :
         {"", "s", "-1s", "999us", "61m", "1e400s", "nans", "infs", "1d", "1m30s", "1 000ms", "0x10s"})
        CHECK_THROWS_AS(parse_duration(text, 1ms, 1h), BadValue);
}

TEST_CASE("percentages and bandwidths carry their unit") {
    CHECK(parse_percent("0.5 %", 0, 100) == 0.5);
    CHECK_THROWS_WITH(parse_percent("0.5", 0, 100), has("no unit"));
    CHECK_THROWS_WITH(parse_percent("0,5%", 0, 100), has("decimal point"));
    CHECK_THROWS_WITH(parse_percent("101%", 0, 100), has("0% to 100%"));
    CHECK(parse_bandwidth("10Gbps") == 10e9);
    CHECK(parse_bandwidth("2.5 mbps") == 2.5e6);
    CHECK_THROWS_WITH(parse_bandwidth("10GBps"), has("bytes"));
    CHECK_THROWS_WITH(parse_bandwidth("10"), has("no unit"));
}

TEST_CASE("a whole number is never rounded, wrapped or read as octal") {
    CHECK(parse_whole("18446744073709551615", 0, UINT64_MAX) == UINT64_MAX);
    CHECK(parse_whole(" 100.0", 0, 100) == 100);
    for (const char* text : {"", "-1", "1.5", "1.000", "1,000", "010", "1e3", "18446744073709551616", "true"})
        CHECK_THROWS_AS(parse_whole(text, 0, UINT64_MAX), BadValue);
}

TEST_CASE("AS numbers are read as RFC 5396 writes them") {
    CHECK(parse_asn("65546") == 65546);
    CHECK(parse_asn("1.10") == 65546);
    CHECK(parse_asn("0.65526") == 65526);
    CHECK(parse_asn("AS65001") == 65001);
    for (const char* text : {"0", "0.0", "1.65536", "65536.1", "1.", "1.2.3", "4294967296", "23456"})
        CHECK_THROWS_AS(parse_asn(text), BadValue);
}

TEST_CASE("addresses, prefixes and ports") {
    CHECK(parse_address(" 2001:DB8::A ") == ip("2001:db8::a"));
    CHECK_THROWS_WITH(parse_address("192.0.2.1/32"), has("leave out the prefix length"));
    CHECK_THROWS_WITH(parse_address("::ffff:192.0.2.1"), has("IPv4-mapped"));
    CHECK(parse_prefix("192.0.2.128/25").str() == "192.0.2.128/25");
    CHECK(parse_prefix("::1").str() == "::1/128");
    CHECK(parse_prefix("::/0").length == 0);
    CHECK_THROWS_WITH(parse_prefix("192.0.2.129/25"), has("write 192.0.2.128/25 or 192.0.2.129"));
    CHECK_THROWS_AS(parse_prefix("192.0.2.0/33"), BadValue);
    CHECK(parse_host_port("[::1]:9862").host == "::1");
    CHECK(parse_host_port("localhost:9862").port == 9862);
    for (const char* text : {"", "9862", ":9862", "::1:9862", "localhost:0", "localhost:65536", "[x]:1"})
        CHECK_THROWS_AS(parse_host_port(text), BadValue);
}

TEST_CASE("round-trip code points are four, distinct and free") {
    CHECK(parse_round_trip_tlvs("1123, 1124,65000,65535") == std::array<uint16_t, 4>{1123, 1124, 65000, 65535});
    CHECK_THROWS_WITH(parse_round_trip_tlvs("65000,65001,65002"), has("four"));
    CHECK_THROWS_WITH(parse_round_trip_tlvs("65000,65001,65002,65001"), has("65001 twice"));
    for (const char* taken : {"0", "255", "1092", "1114", "1117", "1181", "1205", "1217"})
        CHECK_THROWS_AS(parse_round_trip_tlvs(std::string("65000,65001,65002,") + taken), BadValue);
}

TEST_CASE("a value in a message is short and stays on its line") {
    CHECK(quote(std::string("a\n\0b", 4)) == "\"a\\x0a\\x00b\"");
    CHECK(quote(std::string(119, 'a') + "\u00b5s") == "\"" + std::string(119, 'a') + "...\"");
}

} // namespace
} // namespace srpmd::config
