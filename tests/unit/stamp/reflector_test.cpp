// The reflector and both sides' TLVs, against vectors written from the RFCs. The HMACs were computed with Python.
#include "stamp/sender_tlvs.hpp"
#include "tests/unit/stamp/support.hpp"

#include <random>

namespace srpmd::stamp {
namespace {

using Verdict = Reflector::Verdict;

const std::string probe = "00000007 ed00378040000000 8c01 1234" + zeros(28);
const std::string reply = "00000007 ed003780c0000000 9980 1234 ed00378080000000"
                          "00000007 ed00378040000000 8c01 0000 fd000000";
const std::string head_hex = "20010db8000100000000000000000001";
const std::string tail_hex = "20010db8000900000000000000000001";

/// By default a probe from the head with DSCP 46 and ECT(1).
Reflector::Reply reflect(Reflector& reflector, View payload, Received how = {}) {
    how.payload = payload;
    how.time = how.time == Time() ? start + 500ms : how.time;
    how.source = how.source == Address() ? head : how.source;
    how.destination = how.destination == Address() ? tail : how.destination;
    how.source_port = how.source_port == 0 ? 50000 : how.source_port;
    how.ttl = 253;
    how.traffic_class = 46 << 2 | 1;
    Reflector::Reply answer = reflector.reflect(how, new_year);
    if (answer.verdict == Verdict::answered)
        reflector.finish(answer, how.time + 250ms, new_year);
    return answer;
}

Reflector::Reply reflect(const std::string& payload, const ReflectorOptions& options = {}, const Received& how = {}) {
    Reflector reflector = tail_reflector(options);
    return reflect(reflector, octets(payload), how);
}

std::string tlvs_of(View packet) {
    return to_hex(Reader(packet).skip(unauthenticated.size).rest());
}

std::string answer_to(const std::string& tlvs, const ReflectorOptions& options = {}) {
    return tlvs_of(reflect(probe + tlvs, options).payload);
}

/// Checks that `request` is asked as `question` and answered as `answer`, and reads the answer.
Answers exchange(const Request& request, const std::string& question, const std::string& answer) {
    CHECK(tlvs_of(probe_template(request, {}, 0)) == hex(question));
    CHECK(answer_to(question) == hex(answer));
    return read_answers(octets(reply + answer), {});
}

} // namespace

TEST_CASE("a stateless reflector answers in the sender's format (RFC 8762 section 4.3.1)") {
    const Reflector::Reply answer = reflect(probe);
    CHECK(to_hex(answer.payload) == hex(reply));
    CHECK(answer.path.source == tail);
    CHECK(answer.path.destination == head);
    CHECK(answer.path.dscp == 46);
    CHECK(to_hex(reflect("00000007 6955b9250ee6b280 cc01 1234" + zeros(28)).payload) ==
          hex("00000007 6955b9252cb41780 d980 1234 6955b9251dcd6500 00000007 6955b9250ee6b280 cc01 0000 fd000000"));
}

TEST_CASE("a TWAMP Light probe gets a whole base packet with no SSID (RFC 8762 section 4.6)") {
    const std::string twamp = "00000007 ed00378040000000 8c01";
    const std::string answer = hex(reply).replace(28, 4, "0000");
    CHECK(to_hex(reflect(twamp).payload) == answer);
    CHECK(to_hex(reflect(twamp + std::string(54, 'a')).payload) == answer);
    CHECK(reflect("00000007 ed00378040000000 8c").verdict == Verdict::truncated);
}

TEST_CASE("authenticated mode (RFC 8762 sections 4.2.2, 4.3.2 and 4.4)") {
    const Security security{key};
    const std::string base = hex("00000007" + zeros(12) + "ed00378040000000 8c01 1234" + zeros(68));
    Bytes ours = octets(base + zeros(16));
    security.sign(ours);
    const std::string question = base + "939a53dc8b26251a7af510a0fcc2131f";
    CHECK(to_hex(ours) == question);

    const std::string answer = hex("00000007" + zeros(12) + "ed003780c0000000 9980 1234" + zeros(4) +
                                   "ed00378080000000" + zeros(8) + "00000007" + zeros(12) + "ed00378040000000 8c01" +
                                   zeros(6) + "fd" + zeros(15) + "2e8a07188433759bfbcab44f6affceb5");
    CHECK(to_hex(reflect(question, {.security = security}).payload) == answer);
    CHECK(security.base_is_authentic(octets(answer)));
    CHECK(reflect(question, {.security = {"another key"}}).verdict == Verdict::bad_hmac);
    CHECK(reflect(probe, {.security = security}).verdict == Verdict::bad_hmac);
    for (size_t i = 0; i < ours.size(); ++i) {
        Bytes changed = ours;
        changed[i] ^= 1;
        REQUIRE_FALSE(security.base_is_authentic(changed));
    }
    // RFC 8972 section 4.8: padding alone needs no HMAC TLV, and anything else does.
    CHECK(tlv::split(probe_template({}, security, 200), 112).size() == 1);
    CHECK(tlv::split(probe_template({ask_follow_up}, security, 0), 112).back().type == tlv::hmac);
}

TEST_CASE("the HMAC TLV and the I flag (RFC 8972 section 4.8)") {
    const ReflectorOptions options{.security = {key, true}};
    const std::string digest = "dfc88d92a48fe34c043cbd2c5f8dc33d";
    const std::string question = "80030004 00000000 80080010" + digest;
    const std::string answer = "00030004 01020102 00080010 33b5a2d5651ea4a8c3ec286723d05834";
    Bytes ours = probe_template({ask_timestamp_information}, options.security, 0);
    store(ours, 0, uint32_t{7});
    options.security.sign(ours);
    CHECK(tlvs_of(ours) == hex(question));
    CHECK(answer_to(question + "80010001 55", options) == hex(answer + "00010001 55"));
    CHECK(read_answers(octets(reply + answer), options.security).timestamping);
    CHECK(read_answers(octets(reply + answer), {"another key", true}).integrity_failed);

    CHECK(answer_to("80030004 00000001 80080010" + digest, options) == hex("a0030004 00000001 a0080010" + digest));
    CHECK(answer_to("80030004 00000000", options) == hex("a0030004 00000000"));
    CHECK(answer_to(question + "80c80000", options) == hex("a0030004 00000000 a0080010" + digest + "a0c80000"));
    Bytes twice = octets(probe + question + "80080010" + zeros(16));
    options.security.sign(twice);
    CHECK_FALSE(options.security.tlvs_are_authentic(twice));
    CHECK(answer_to(question) == hex("00030004 01020102 80080010" + digest)); // with no key

    const Answers flagged = read_answers(octets(reply + "00030004 01020102 20010000"), {});
    CHECK(flagged.integrity_failed);
    CHECK_FALSE(flagged.timestamping);
}

TEST_CASE("the U and M flags (RFC 8972 section 4)") {
    CHECK(answer_to("00050004 01020304 9f010002 abcd") == hex("80050004 01020304 00010002 abcd"));
    CHECK(answer_to("80040003 010203 80030004 00000000") == hex("40040003 010203 80030004 00000000"));
    CHECK(answer_to("80010000 9f0100ff abcd") == hex("00010000 c00100ff abcd"));
    CHECK(answer_to("80070004 01020304") == hex("40070004 00000000"));
    CHECK(answer_to("80090005 0102030405") == hex("40090005 0102030405"));

    CHECK_FALSE(read_answers(octets(reply + "80030004 01020102"), {}).timestamping);
    CHECK(read_answers(octets(reply + "80c80000 00030004 01020102"), {}).timestamping);
    CHECK_FALSE(read_answers(octets(reply + "40c80000 00030004 01020102"), {}).timestamping);
}

TEST_CASE("Extra Padding fills a probe to its size (RFC 8972 section 4.1)") {
    const Bytes padded = probe_template({}, {}, 1000);
    CHECK(padded.size() == 1000);
    CHECK(tlvs_of(padded).starts_with("800103b8"));
    CHECK(std::ranges::count(padded, 0) < 100);
    CHECK(answer_to(tlvs_of(padded)) == "00" + tlvs_of(padded).substr(2));
    CHECK(probe_template({}, {}, 45).size() == 48);
}

TEST_CASE("Location (RFC 8972 section 4.2)") {
    const auto location = exchange({ask_location}, "8002002c 00000000 80040010" + zeros(16) + "80070010" + zeros(16),
                                   "0002002c 035ec350 00060010" + tail_hex + "00090010" + head_hex)
                              .location.value();
    CHECK(location.destination_port == 862);
    CHECK(location.source_port == 50000);
    CHECK(location.destination == tail);
    CHECK(location.source == head);

    const Bytes v4 = reflect(probe + "80020028 00000000 80010008" + zeros(8) + "80630000 80070010" + zeros(16), {},
                             {.source = ip("192.0.2.1"), .destination = ip("192.0.2.9")})
                         .payload;
    CHECK(tlvs_of(v4) == hex("00020028 035ec350 00030008" + zeros(8) + "80630000 00080010 c0000201" + zeros(12)));
    CHECK(read_answers(v4, {}).location.value().source == ip("192.0.2.1"));
    CHECK(answer_to("80020008 00000000 80040000") == hex("40020008 035ec350 40040000"));
}

TEST_CASE("Timestamp Information and Class of Service (RFC 8972 sections 4.3 and 4.4)") {
    const auto timestamping =
        exchange({ask_timestamp_information}, "80030004 00000000", "00030004 01020102").timestamping.value();
    CHECK(timestamping.synchronization == tlv::synchronized_by_ntp);
    CHECK(timestamping.method == tlv::stamped_in_software);

    const auto service =
        exchange({.queries = ask_class_of_service, .dscp = 10}, "80040004 28000000", "00040004 2ae40000")
            .class_of_service.value();
    CHECK(service.dscp == 46);
    CHECK(service.ecn == 1);
    CHECK_FALSE(service.refused);
    CHECK(reflect(probe + "80040004 28000000").path.dscp == 10);
}

TEST_CASE("a probe that seems older than the one before is not over the rate") {
    Reflector reflector = tail_reflector({});
    const Bytes probe(unauthenticated.size);
    for (const Time arrived : {start + 1s, start})
        CHECK(reflector.reflect({probe, arrived, head, tail, 50000}, new_year).verdict == Reflector::Verdict::answered);
}

TEST_CASE("Follow-Up Telemetry tells when the previous reply really left (RFC 8972 section 4.7)") {
    const std::string question = "80070010" + zeros(16);
    CHECK_FALSE(exchange({ask_follow_up}, question, "00070010" + zeros(16)).follow_up);

    Reflector reflector = tail_reflector({.stateful = true});
    CHECK(tlvs_of(reflect(reflector, octets(probe + question)).payload) == "00070010" + zeros(16));
    CHECK(reflect(reflector, octets(probe + question)).follow_up);
    reflector.note_tx_timestamp(start + 875ms);
    const Bytes third = reflect(reflector, octets(probe + question)).payload;
    CHECK(tlvs_of(third) == hex("00070010 00000001 ed003780e0000000 02000000"));
    CHECK(read_answers(third, {}).follow_up.value().timestamp == 0xed003780'e0000000);
}

TEST_CASE("Destination Node Address (RFC 9503 section 3)") {
    CHECK(exchange({ask_destination_node, tail}, "80090010" + tail_hex, "00090010" + tail_hex).destination_node);
    CHECK_FALSE(exchange({ask_destination_node, head}, "80090010" + head_hex, "80090010" + head_hex).destination_node);
    CHECK(reflect(probe + "80090004 c0000209", {}, {.source = ip("192.0.2.1"), .destination = ip("127.0.0.1")})
              .path.source == ip("192.0.2.9"));
}

TEST_CASE("Return Path (RFC 9503 section 4)") {
    const Segments srv6{.sids = {tail, head}};
    const std::string list = "040020" + tail_hex + head_hex;
    CHECK(exchange({.return_segments = srv6}, "800a0024 80" + list, "000a0024 00" + list).return_path);
    CHECK(reflect(probe + "800a0024 80" + list).path.segments == srv6);

    const Segments mpls{.labels = {16002, 16001}};
    const std::string stack = "030008 03e820ff 03e811ff";
    CHECK(exchange({.return_segments = mpls}, "800a000c 80" + stack, "000a000c 00" + stack).return_path);
    CHECK(reflect(probe + "800a0030 80" + stack + "80" + list).path.segments == mpls); // only the first list
    CHECK(answer_to("800a000c 80" + stack + "800a0024 80" + list) ==
          hex("000a000c 00" + stack + "800a0024 80" + list)); // only the first TLV

    const std::string unusable = "800a0008 80030004 0029a1ff";
    CHECK_FALSE(exchange({.return_segments = {.labels = {666}}}, unusable, unusable).return_path);
    CHECK(reflect(probe + unusable).path.segments.empty());
    CHECK(answer_to("800a0007 80030003 010203") == hex("400a0007 40030003 010203"));

    CHECK(exchange({.same_link = true}, "800a0008 80010004 00000001", "000a0008 00010004 00000001").return_path);
    CHECK(reflect(probe + "800a000c 80010004 00000001 80630000").path.same_link); // the rest is ignored
    Reflector reflector = tail_reflector({.stateful = true});
    CHECK(reflect(reflector, octets(probe + "800a0008 80010004 00000000")).verdict == Verdict::no_reply_wanted);
    CHECK(Reader(reflect(reflector, octets(probe)).payload).u32() == 0);
}

TEST_CASE("a reply goes to a third party only if that is listed (RFC 9503 section 6)") {
    const std::string elsewhere = probe + "800a0014 80020010 20010db8000700000000000000000001";
    const Prefix ours{head, 48};
    for (const std::vector<Prefix>& allowed : {std::vector<Prefix>{}, {ours}}) {
        const Reflector::Reply refused = reflect(elsewhere, {.allowed = allowed});
        CHECK(refused.path.destination == head);
        CHECK(tlvs_of(refused.payload).starts_with("800a"));
    }
    CHECK(reflect(elsewhere, {.allowed = {ours, {ip("2001:db8:7::"), 48}}}).path.destination == ip("2001:db8:7::1"));
}

TEST_CASE("return segments lead only where the operator allows (RFC 9503 section 6)") {
    const auto follows = [](const std::string& tlv, const ReflectorOptions& options) {
        const Reflector::Reply answer = reflect(probe + tlv, options);
        CHECK(tlvs_of(answer.payload).starts_with(answer.path.segments.empty() ? "800a" : "000a"));
        return !answer.path.segments.empty();
    };
    const std::string over_sid = "800a0014 80040010 ";
    const std::string third_party = over_sid + "20010db8000700000000000000000001";
    const std::string container = over_sid + "fc000000000200030000000000000000";
    const std::string label = "800a0008 80030004 03e811ff"; // 16001
    const std::vector<Prefix> sender{{head, 128}};
    for (const std::string& tlv : {third_party, container, label})
        CHECK_FALSE(follows(tlv, {.allowed = sender}));
    CHECK(follows(over_sid + head_hex, {.allowed = sender}));

    const auto allowing = [&](ReturnAllowed allowed) {
        return ReflectorOptions{.allowed = sender, .return_allowed = std::move(allowed)};
    };
    CHECK(follows(third_party, allowing({{{ip("2001:db8:7::"), 48}}})));
    CHECK(follows(container, allowing({{{ip("fc00::"), 32}}})));
    CHECK_FALSE(follows(container, allowing({{{ip("fc00:0:2::"), 48}}}))); // its second CSID is another node's
    CHECK(follows(label, allowing({.labels = {{16000, 16001}}})));
    CHECK_FALSE(follows(label, allowing({.labels = {{16002, 23999}}})));
}

TEST_CASE("a TWAMP Light sender's random padding is not taken for an SSID") {
    Reflector reflector = tail_reflector({.stateful = true});
    for (uint8_t number = 0; number < 5; ++number) {
        Bytes padded = octets(probe);
        std::fill(padded.begin() + 14, padded.end(), static_cast<uint8_t>(0x51 + number));
        CHECK(Reader(reflect(reflector, padded).payload).u32() == number);
    }
    CHECK(reflector.sessions() == 1);
}

TEST_CASE("a reflector answers only for its own addresses, and only allowed sources") {
    CHECK(reflect(probe, {}, {.destination = ip("2001:db8:9::2")}).verdict == Verdict::not_ours);
    CHECK(reflect(probe, {}, {.source = ip("ff02::1")}).verdict == Verdict::not_allowed);
    CHECK(reflect(probe, {.allowed = {{tail, 48}}}).verdict == Verdict::not_allowed);
    CHECK(reflect(probe, {.allowed = {{head, 48}}}).verdict == Verdict::answered);
}

TEST_CASE("two reflectors stop answering each other, however their clocks differ") {
    for (const Duration skew : {0h, 5h}) {
        Reflector reflector = tail_reflector();
        std::array clocks{new_year, new_year};
        clocks[1].utc_offset += skew;
        Reflector::Reply last{Verdict::answered, octets("00000007 0000000100000000 8c01 1234" + zeros(28))};
        int answers = -1;
        for (Time time = start; last.verdict == Verdict::answered && answers < 10; time += 100ms) {
            const Clock& clock = clocks[++answers % 2];
            last = reflector.reflect({last.payload, time, head, tail, 862}, clock);
            if (last.verdict == Verdict::answered)
                reflector.finish(last, time, clock);
        }
        CHECK(last.verdict == Verdict::loop);
        CHECK(answers == 2);
    }
}

TEST_CASE("the rate limit passes its rate, and a tenth of a second's burst") {
    Reflector reflector = tail_reflector({.max_rate = 100});
    const Bytes payload = octets(probe);
    int answered = 0;
    for (Time time = start; time < start + 2s; time += 1ms)
        answered += reflect(reflector, payload, {.time = time}).verdict == Verdict::answered;
    CHECK(answered == 210);
}

TEST_CASE("a stateful reflector counts each session apart, in a bounded table that expires") {
    Reflector reflector = tail_reflector({.stateful = true, .max_sessions = 2, .idle_timeout = 10s});
    const auto number = [&](uint16_t port, Duration elapsed) {
        const Reflector::Reply answer =
            reflect(reflector, octets(probe), {.time = start + elapsed, .source_port = port});
        return answer.verdict == Verdict::table_full ? -1 : static_cast<int>(Reader(answer.payload).u32());
    };
    CHECK(number(1, 0s) == 0);
    CHECK(number(2, 1s) == 0);
    CHECK(number(1, 8s) == 1);
    CHECK(number(3, 9s) == -1);
    CHECK(number(3, 12s) == 0); // in the place of the second
    CHECK(number(1, 13s) == 2);
    CHECK(number(1, 30s) == 0);
    CHECK(reflector.sessions() == 1);
}

TEST_CASE("whatever is in the TLVs, a reply is as long as its probe and goes to its sender") {
    const Bytes whole = probe_template({31, tail, 10, {.sids = {head}}}, {}, 220);
    std::mt19937 random(3);
    Reflector reflector = tail_reflector({.stateful = true});
    for (int i = 0; i < 3000; ++i) {
        Bytes damaged(whole.begin(), whole.begin() + 45 + random() % (whole.size() - 44));
        for (int changes = 0; changes < 3; ++changes)
            damaged[44 + random() % (damaged.size() - 44)] = random() & (i % 2 ? 0x0f : 0xff);
        const Reflector::Reply answer = reflect(reflector, damaged, {.time = start + i * 1ms});
        REQUIRE(answer.payload.size() == damaged.size());
        REQUIRE(answer.path.destination == head);
    }
}

} // namespace srpmd::stamp
