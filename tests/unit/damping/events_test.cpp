// The telemetry's text, against lines written by hand, and reading it back.
#include "agent/cli/replay/recording.hpp"
#include "agent/telemetry/events.hpp"
#include "agent/telemetry/json_writer.hpp"
#include "tests/unit/support.hpp"

#include <cmath>

namespace srpmd::telemetry {
namespace {

const WallTime noon(1'709'208'000s + 5ms); // date -ud @1709208000
const std::string opening = R"({"time":"2024-02-29T12:00:00.005000000Z","event":)";

std::string json(const auto& value) {
    std::string text = JsonWriter().value(value).line();
    text.pop_back();
    return text;
}

std::string probe_with(std::string_view time, std::string_view rest) {
    return R"({"event":"probe","color":1,"endpoint":"::1","seq":7,"time":")" + std::string(time) + "\"" +
           std::string(rest) + "}";
}

} // namespace

TEST_CASE("any name becomes a JSON string that a terminal does not obey") {
    CHECK(json("a\"b\\c") == R"("a\"b\\c")");
    CHECK(json(std::string_view("\n\0\x1b\x7f\xc2\x9b", 6)) == R"("\u000a\u0000\u001b\u007f\u009b")");
    CHECK(json("é€😀") == "\"é€😀\"");
    CHECK(json("\xff") == R"("\ufffd")");
    CHECK(json("\xc0\x80") == R"("\ufffd\ufffd")");                     // overlong
    CHECK(json("\xed\xa0\x80") == R"("\ufffd\ufffd\ufffd")");           // a surrogate
    CHECK(json("\xf4\x90\x80\x80") == R"("\ufffd\ufffd\ufffd\ufffd")"); // past U+10FFFF
    CHECK(json("\xe2\x82") == R"("\ufffd\ufffd")");                     // cut short
}

TEST_CASE("numbers are short and always JSON") {
    CHECK(json(20000.0) == "20000");
    CHECK(json(100.0 / 3) == "33.333333");
    CHECK(json(3e-6) == "0.000003");
    CHECK(json(std::nan("")) == "null");
    CHECK(json(INT64_MIN) == "-9223372036854775808");
}

TEST_CASE("a sweep's measurement shows its flows, and leaves out what was not measured") {
    stamp::Window window({.one_way = stamp::OneWay::off, .flows = 2});
    for (uint32_t number = 0; number < 6; number += 2) {
        window.add({.result = stamp::ProbeResult::answered, .sequence = number, .round_trip = 1024500ns});
        window.add({stamp::ProbeResult::lost, {}, number + 1});
    }
    window.add({.reason = stamp::Discard::late});
    CHECK(measurement(noon, {.interface = "eth1"}, window.close(), {}, {.round_trip = {.loss_anomalous = true}}) ==
          opening + R"("measurement","scope":"link","interface":"eth1","timestamps":"ebpf","sent":6,"received":3,)"
                    R"("lost":3,"reordered":0,"discarded":{"late":1},"round_trip":{"avg_us":1024.5,"min_us":1024.5,)"
                    R"("max_us":1024.5,"variation_us":0,"loss_percent":50,"p50_us":1024.5,"p99_us":1024.5,)"
                    R"("anomalous":["loss"]},"flows":[{"flow":0,"received":3,"lost":0,"avg_us":1024.5,)"
                    R"("min_us":1024.5,"max_us":1024.5,"slow":false,"broken":false},)"
                    R"({"flow":1,"received":0,"lost":3,"slow":false,"broken":true}]})"
                    "\n");
}

TEST_CASE("an advertisement shows only what the advertise setting lets out") {
    const Subject path{.key = {7, ip("192.0.2.9"), bgpls::Origin::bgp, 65000, ip("192.0.2.1"), 5}, .policy = "gold"};
    const bgpls::Metrics values{2, 1, 3, 0.5, 0, true};
    const bgpls::Performance advertised{values, values, bgpls::delay | bgpls::rt_loss};
    const std::vector<AdvertisedList> lists{{{.list_id = 1, .weight = 3}, {}, stamp::OneWay::half}};
    CHECK(advertisement(noon, path, damping::Reason::anomaly_cleared, advertised, stamp::OneWay::half, lists) ==
          opening + R"("advertisement","scope":"candidate-path","policy":"gold","color":7,"endpoint":"192.0.2.9",)"
                    R"("discriminator":5,"origin":"bgp","originator_asn":65000,"originator":"192.0.2.1",)"
                    R"("reason":"anomaly-cleared","round_trip":{"loss_percent":0,"anomalous":[]},)"
                    R"("forward":{"avg_us":2,"method":"half","anomalous":["delay"]},)"
                    R"("segment_lists":[{"segment_list_id":1,"weight":3}]})"
                    "\n");
}

TEST_CASE("a probe event keeps all that damping needs") {
    const stamp::Outcome sent{.result = stamp::ProbeResult::answered,
                              .sequence = UINT32_MAX,
                              .sent = Time(1'709'208'000s + 1ns),
                              .round_trip = 1234567ns,
                              .forward = -1'709'208'000'000'000'001ns,
                              .synchronized = true,
                              .forward_sent = 3,
                              .forward_lost = -1};
    const cli::Record read =
        cli::parse_record(probe({}, {.interface = "e\"0"}, 1, sent, sent.sent + 2ms + 1ns)).value();
    CHECK(read.route.interface == "e\"0");
    CHECK(read.completed == sent.sent + 2ms + 1ns);
    const auto fields = [](const stamp::Outcome& of) {
        return std::tie(of.result, of.sequence, of.sent, of.round_trip, of.forward, of.synchronized, of.forward_sent,
                        of.forward_lost);
    };
    CHECK((fields(read.outcome) == fields(sent)));

    for (const stamp::ProbeResult result : {stamp::ProbeResult::answered, stamp::ProbeResult::unknown}) {
        const std::string line = probe({}, {.list_id = 1}, 1, {result, stamp::Discard::bad_timestamps}, {});
        CHECK(line.find("rtt_us") == std::string::npos);
        CHECK(cli::parse_record(line)->outcome.result == result);
    }
    CHECK(probe({}, {}, 1, {.reason = stamp::Discard::duplicate}, {}).empty());
}

TEST_CASE("a recording's times are RFC 3339") {
    const auto parsed = [](std::string_view time) { return cli::parse_record(probe_with(time, R"(,"rtt_us":1)")); };
    for (const char* time :
         {"2024-02-29T12:00:00.005Z", "2024-02-29t13:30:00.005+01:30", "2024-02-28 23:00:00.0050000009-13:00"})
        CHECK(parsed(time).value().completed.time_since_epoch() == noon.time_since_epoch());
    for (const char* time :
         {"", "2023-02-29T12:00:00Z", "2024-02-29T24:00:00Z", "2024-02-29T12:00:00", "2024-02-29T12:00:00.Z",
          "2024-2-29T12:00:00Z", "2024-02-29T12:00:00Zx", "1969-12-31T23:59:59Z", "9999-01-01T00:00:00Z"})
        CHECK(parsed(time).error().starts_with("\"time\" is not a time"));
}

TEST_CASE("a broken record is named by its field") {
    const auto error = [](std::string_view rest) {
        return cli::parse_record(probe_with("2024-02-29T12:00:00Z", rest)).error();
    };
    CHECK(error("") == "\"rtt_us\" is missing");
    CHECK(error(R"(,"rtt_us":"1")") == "\"rtt_us\" is not a number");
    CHECK(error(R"(,"rtt_us":[1])") == "\"rtt_us\" is not a number");
    CHECK(error(R"(,"rtt_us":-1)") == "\"rtt_us\" is not from 0 to a day of microseconds");
    CHECK(error(R"(,"rtt_us":1,"weight":1.5)") == "\"weight\" is not a whole number from 0 to 4294967295");
    CHECK(error(R"(,"discarded":"boredom")") == "\"discarded\" is not a known reason");
    CHECK(cli::parse_record("[1]").error() == "not a JSON object");
    CHECK(cli::parse_record("{\"event\":?").error() == "not valid JSON at column 10");
    CHECK(cli::parse_record(R"({"more":{"event":"probe"},"event":"news"})")->kind == cli::Record::Kind::other);
}

} // namespace srpmd::telemetry
