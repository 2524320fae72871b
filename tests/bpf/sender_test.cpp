// The ingress program on replies, and both programs on what is not ours.
#include "tests/bpf/support.hpp"

namespace srpmd {
namespace {

struct Replies : Kernel {
    void check_reports(uint32_t kind, const Bytes& input, const Bytes& payload) {
        const Time before = now();
        const Result result = run(input);
        const Time after = now();
        const bool taken = kind == SRPMD_ARRIVED || kind == SRPMD_ARRIVED_WITHOUT_CHECKSUM;
        CHECK(result.verdict == (taken ? TC_ACT_SHOT : TC_ACT_UNSPEC));
        CHECK(to_hex(result.frame) == to_hex(input));
        const std::vector<Event> reported = drain();
        REQUIRE(reported.size() == 1);
        last = reported.front();
        CHECK(last.kind == kind);
        CHECK(to_hex(last.payload) == to_hex(View(payload).first(std::min<size_t>(payload.size(), 128))));
        CHECK((before <= last.time && last.time <= after));
    }

    Event last;
};

TEST_CASE_FIXTURE(Replies, "a finished reply is taken, whole and with its sender") {
    for (const bool v6 : {false, true}) {
        const stamp::Encapsulation plain = inbound(v6, reply_port);
        stamp::Encapsulation tunnelled = with_srh(plain, 1);
        tunnelled.outer_source = elsewhere(true);
        stamp::Encapsulation reduced = tunnelled;
        reduced.reduced = true;
        for (const auto& path : {plain, with_srh(plain, 2), with_srh(plain, 66), tunnelled,
                                 with_labels(plain, {v6 ? stamp::ipv6_explicit_null : stamp::ipv4_explicit_null})})
            for (const size_t size : {1, 38, 41, 44, 127, 128}) {
                check_reports(SRPMD_ARRIVED, finished(path, counting(size)), counting(size));
                CHECK(last.sender == peers(v6));
                CHECK(last.ifindex == near);
            }
        check_reports(SRPMD_ARRIVED, frame(reduced, counting(44)), counting(44));
    }
}

TEST_CASE_FIXTURE(Replies, "a reply that the kernel has work on is timestamped and passed") {
    const Bytes payload = counting(44);
    for (const bool v6 : {false, true}) {
        const stamp::Encapsulation plain = inbound(v6, reply_port);
        stamp::Encapsulation to_a_sid = plain;
        to_a_sid.sids = {elsewhere(true)};
        to_a_sid.outer_source = peers(true);
        for (const auto& path : {with_srh(plain, 3), to_a_sid, with_labels(plain, {16001}), with_labels(plain, {0, 0}),
                                 with_labels(plain, std::vector<Label>(40, 16001))})
            check_reports(SRPMD_PASSING, frame(path, payload), payload);
        check_reports(SRPMD_RX_TIMESTAMP, frame(plain, counting(129)), counting(129));
    }
}

TEST_CASE_FIXTURE(Replies, "a long reply loses its explicit null label on the way to the socket") {
    for (const bool v6 : {false, true}) {
        const stamp::Encapsulation plain = inbound(v6, reply_port);
        check_passes(frame(with_labels(plain, {v6 ? 2U : 0U}), counting(500)), frame(plain, counting(500)));
        CHECK(drain().size() == 1);
    }
}

TEST_CASE_FIXTURE(Replies, "only a good or an unfinished checksum lets a reply be taken") {
    const Bytes payload = counting(44);
    const Bytes v4 = frame(inbound(false, reply_port), payload);
    const Bytes v6 = frame(inbound(true, reply_port), payload);
    check_reports(SRPMD_PASSING, patched(v4, 26, "1234"), payload);
    check_reports(SRPMD_PASSING, patched(v6, 46, "1234"), payload);
    check_reports(SRPMD_ARRIVED, patched(v4, 26, "0000"), payload);
    check_reports(SRPMD_ARRIVED_WITHOUT_CHECKSUM, patched(v6, 46, "0000"), payload);
    // c000 + 0201 + cb00 + 7109 + 17 + 52, and 2 * (2001 + 0db8 + 1) + 1 + 9 + 17 + 52
    check_reports(SRPMD_ARRIVED, patched(v4, 26, "fe50"), payload);
    check_reports(SRPMD_ARRIVED, patched(v6, 46, "5bc3"), payload);
}

TEST_CASE_FIXTURE(Kernel, "a full ring is counted, and leaves replies to the socket") {
    const Bytes reply = frame(inbound(true, reply_port), counting(44));
    constexpr int sent = 40'000;
    CHECK(run(reply, bpf::Direction::ingress, sent).verdict == TC_ACT_UNSPEC);
    const size_t kept = drain().size();
    CHECK(kept > 10'000); // 100 ms at 100,000 probes a second
    CHECK(kept + lost == sent);
    CHECK(run(reply).verdict == TC_ACT_SHOT);
    CHECK(drain().size() == 1);
    CHECK(lost == 0);
}

TEST_CASE_FIXTURE(Kernel, "what is not ours passes untouched") {
    const Bytes payload = probe_payload();
    for (const uint16_t port : {reply_port, reflector_port}) {
        for (const bool v6 : {false, true}) {
            stamp::Encapsulation transit = inbound(v6, port);
            transit.destination = elsewhere(v6);
            for (const auto& path : {transit, with_srh(transit, 2), with_labels(transit, {0}), inbound(v6, port + 1),
                                     with_labels(inbound(v6, port), std::vector<Label>(41, 16001))})
                check_ignores(finished(path, payload));
            Bytes to_another_mac = frame(inbound(v6, port), payload);
            to_another_mac[5] = 9;
            check_ignores(to_another_mac);
        }
        const Bytes v4 = frame(inbound(false, port), payload);
        const Bytes v6 = frame(inbound(true, port), payload);
        const Bytes srv6 = finished(with_srh(inbound(true, port), 2), payload);
        // The Identification makes up for each change in the IPv4 header's checksum.
        check_ignores(patched(v4, 4, "2000 2000"));      // the first fragment
        check_ignores(patched(v4, 4, "3fff 0001"));      // a later one
        check_ignores(patched(v4, 0, "4600 0048 feff")); // options
        check_ignores(patched(v4, 10, "1234"));
        check_ignores(patched(v6, 0, "50"));
        check_ignores(patched(v6, 44, "0033")); // the UDP length
        check_ignores(patched(srv6, 41, "ff")); // the SRH's
        for (const std::string_view next_header : {"00", "06", "2c", "3c"}) {
            check_ignores(patched(v6, 6, next_header));
            check_ignores(patched(srv6, 6, next_header));
            check_ignores(patched(srv6, 40, next_header));
        }
        for (const std::string_view routing_type : {"00", "02", "03"})
            check_ignores(patched(srv6, 42, routing_type));
        for (const Bytes& whole : {v4, srv6, frame(with_labels(inbound(true, port), {2}), payload)})
            for (Bytes cut = whole; cut.size() > link_size + 40;) {
                cut.pop_back();
                check_ignores(cut);
            }
    }
}

TEST_CASE_FIXTURE(Kernel, "nothing is ours while the sender and the reflector are off") {
    programs.serve_sender({}, {});
    programs.serve_reflector(0, false, 0);
    for (const uint16_t port : {reply_port, reflector_port, uint16_t{0}})
        check_ignores(frame(inbound(true, port), probe_payload()));
}

TEST_CASE_FIXTURE(Kernel, "a probe from another socket leaves unreported") {
    const Bytes probe = frame(inbound(true, reflector_port), probe_payload());
    const Result result = run(probe, bpf::Direction::egress);
    CHECK(result.verdict == TC_ACT_UNSPEC);
    CHECK(result.frame == probe);
    CHECK(drain().empty());
}

} // namespace
} // namespace srpmd
