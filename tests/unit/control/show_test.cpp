// The status as text, JSON and metrics, and the table of srpmctl watch.
#include "agent/cli/watch.hpp"
#include "agent/status/prometheus.hpp"
#include "agent/status/reading.hpp"
#include "agent/status/show.hpp"
#include "tests/unit/control/support.hpp"

#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

namespace srpmd::control {

using Json = nlohmann::json;

static void discard(probe::Totals& totals, stamp::Discard reason, int count) {
    while (count-- > 0)
        totals.add({.reason = reason});
}

TEST_CASE("show: the overview has a row for each list") {
    CHECK(*policies_text(sample_status(), "") == "POLICY  COLOR  ENDPOINT       PATH     SOURCE         ROLE    LIST   "
                                                 "STATE  ROUND TRIP  VARIATION  LOSS   ADVERTISED      "
                                                 "REMARK\n"
                                                 "gold    100    2001:db8:9::1  primary  configuration  active  north  "
                                                 "up     20.00ms     200us      0.00%  20.00ms, 0.00%\n"
                                                 "gold    100    2001:db8:9::1  primary  configuration  active  south  "
                                                 "down   -           -          -      -               "
                                                 "no route to label 16001\n");
    CHECK(*neighbors_text(sample_status(), "") ==
          "NEIGHBOR        AS     STATE   FOR    ROUTES  QUEUED  UPDATES  REMARK\n"
          "2001:db8:ff::1  65001  active  2m30s  0       0       0        refused\n");
}

TEST_CASE("show: a list's detail answers an operator's questions") {
    Status status = sample_status();
    SessionStatus& north = status.paths[0].lists[0];
    north.interval = 2s;
    north.hold = {"advertise-interval", noon + 108s};
    north.advertised.round_trip.delay_anomalous = true;
    discard(north.totals, stamp::Discard::late, 2);
    north.measured->flows = {{}, {.lost = 10, .broken = true}, {.delay = {1, 3e4, 0, 3e4, 3e4}, .slow = true}};
    north.answers = stamp::Answers{.timestamping = {{2, 1}}, .class_of_service = {{46, 0, true}}};

    const std::string text = *policies_text(status, "north");
    INFO(text);
    for (const char* part :
         {"12s ago; reason: periodic", "every 1s, stretched to 2s", "timestamps        ebpf",
          "advertise-interval, for another 1m48s", "2 late: the reply came after probe-timeout", "flow 1: 10 lost",
          "flow 2: at least 30.00ms", "clock: PTP; timestamps: hardware", "DSCP 46", "clock is not synchronized",
          "measured round trip    20.00ms      19.90ms  20.10ms", "advertised round trip  20.00ms (A)"})
        CHECK(contains(text, part));
    CHECK_FALSE(contains(text, "south"));
    CHECK(remark(north) == "1 of 3 ECMP flows broken");

    const Json path = Json::parse(*policies_json(status, ""))["candidate_paths"][0];
    CHECK(path["last_advertisement"] == Json{{"time", "1970-01-01T00:16:28.000000000Z"}, {"reason", "periodic"}});
    const Json& list = path["segment_lists"][0];
    CHECK(list["hold"]["until"] == "1970-01-01T00:18:28.000000000Z");
    CHECK(list["measured"]["round_trip"]["avg_us"] == 20000);
    CHECK(list["measured"]["flows"][1]["broken"] == true);
    CHECK(list["advertised"]["round_trip"]["anomalous"] == Json{"delay"});
    CHECK(list["totals"]["discarded"] == Json{{"late", 2}});
    CHECK_FALSE(list["measured"].contains("forward"));
    CHECK(path["segment_lists"][1]["segments"] == Json{16001, 16009});
    CHECK(path["segment_lists"][1]["not_measured"] == "no route to label 16001");
}

TEST_CASE("show: why nothing is measured") {
    SessionStatus session;
    CHECK(why_unmeasured(session) == "the first window is still open");
    session.totals = {.sent = 10, .lost = 10};
    discard(session.totals, stamp::Discard::unmatched, 1);
    CHECK(why_unmeasured(session).starts_with("no reply"));
    discard(session.totals, stamp::Discard::bad_hmac, 10);
    CHECK(contains(why_unmeasured(session), "compare the keys"));
    CHECK(why_unmeasured(healthy(500)).empty());
}

TEST_CASE("show: what the advertise setting keeps back is not shown as advertised") {
    Status status = sample_status();
    status.paths[0].lists[0].advertised.advertised_metrics = bgpls::rt_loss;
    CHECK(Json::parse(*policies_json(status, "north"))["candidate_paths"][0]["segment_lists"][0]["advertised"].dump() ==
          R"({"round_trip":{"anomalous":[],"loss_percent":0}})");
    CHECK_FALSE(contains(prometheus_metrics(status), "segment_list_advertised_delay"));
}

TEST_CASE("show: a name selects") {
    const Status status = sample_status();
    for (const char* name : {"gold", "primary", "100", "2001:DB8:9:0::1", "gold/primary"})
        CHECK(select_sessions(status, name).size() == 2);
    for (const char* name : {"south", "gold/primary/south"})
        CHECK(select_paths(status, name).at(0).lists == std::vector<size_t>{1});
    CHECK(render(**find_topic("policies"), "gol", false, status).error() ==
          Error{"\"gol\": no such policy, candidate path or segment list", true});
    CHECK(contains(neighbors_text(status, "2001:DB8:FF::1").value(), "last failure  refused"));
    CHECK_FALSE(neighbors_json(status, "192.0.2.1"));
    CHECK(Json::parse(*counters_json(status, "lost")) ==
          Json{{"time", "1970-01-01T00:16:40.000000000Z"}, {"probes_lost", 3}});
    CHECK(find_topic("neighbours").error().text == "cannot show \"neighbours\"; did you mean \"neighbors\"?");
}

TEST_CASE("show: a name stays text in tables, JSON and labels") {
    const Status status =
        sample_status([](auto& path) { path.policy_name = path.lists[0].name = "a\"\\\n\x1b[2J\x9b"; });
    for (const auto& text : {policies_text(status, ""), policies_text(status, "100"), sessions_text(status, "")}) {
        CHECK(contains(*text, "a\"\\\\x0a\\x1b[2J\uFFFD"));
        CHECK(text->find_first_of("\x1b\x9b") == std::string::npos);
    }
    CHECK(Json::parse(*policies_json(status, ""))["candidate_paths"][0]["policy"] == "a\"\\\n\x1b[2J\uFFFD");
    CHECK(contains(prometheus_metrics(status), R"(policy="a\"\\\n\\x1b[2J)"
                                               "\uFFFD\","));
}

TEST_CASE("metrics: base units, nothing for what was not measured, and no series twice") {
    Status status = sample_status([](auto& path) { path.name = path.lists[0].name = path.lists[1].name = ""; });
    status.paths[0].lists[0].advertised.round_trip.loss_percent = 2.5;
    config::CandidatePath twin = *status.paths[0].path;
    twin.key.origin = bgpls::Origin::bgp;
    status.paths.push_back(status.paths[0]);
    status.paths[1].path = std::make_shared<config::CandidatePath>(twin);

    const std::string text = prometheus_metrics(status);
    const std::string labels = R"({policy="gold",color="100",endpoint="2001:db8:9::1",candidate_path="",)"
                               R"(path_id="3/0/0.0.0.0/200",segment_list="",segment_list_id=)";
    CHECK(contains(text, "\nsrpmd_segment_list_delay_seconds" + labels + "\"1\",direction=\"round_trip\"} 0.02\n"));
    CHECK(contains(text, "_list_advertised_loss_ratio" + labels + "\"1\",direction=\"round_trip\"} 0.025\n"));
    CHECK(contains(text, "\nsrpmd_segment_list_up" + labels + "\"2\"} 0\n"));
    CHECK_FALSE(contains(text, "_seconds" + labels + "\"2\""));
    CHECK_FALSE(contains(text, "direction=\"forward\""));

    std::set<std::string> series;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);)
        if (!line.starts_with('#') && !series.insert(line.substr(0, line.rfind(' '))).second)
            FAIL(line);
}

TEST_CASE("watch: a bar for each window, and a dot for each without a delay") {
    CHECK(cli::sparkline({1000, 2000, std::nullopt, 8000}) == "▁▂·█");
    CHECK(cli::sparkline({20000, 20010, 19990}) == "▁▁▁");

    cli::WatchTable table;
    const auto tick = [&](Duration time, std::optional<double> us) {
        const std::string text = table.update({{"a", "up", 30, us}, {"a", "up", 30, 5.0}}, noon + time);
        CHECK(text.ends_with(" ▁\n")); // its namesake keeps a history of its own
        return text;
    };
    tick(0s, 1000);
    CHECK(contains(tick(1s, 1000), " ▁\na"));
    CHECK(contains(tick(30s, 2000), " ▁█\n"));
    tick(60s, std::nullopt);
    CHECK(contains(tick(61s, std::nullopt), " ▁█·\n"));
    CHECK(contains(tick(90s, std::nullopt), " ▁█··\n"));

    CHECK(cli::fit("▁▂▃▄\nab\n", 3, 2) == "▁▂▃\nab\n");
    CHECK(cli::fit("a\nb\nc\nd\n", 80, 3) == "a\nb\nand 2 more\n");
}

} // namespace srpmd::control
