// The reflector in eBPF, held against the one in user space.
#include "stamp/reflector.hpp"
#include "tests/bpf/support.hpp"

namespace srpmd {
namespace {

using stamp::Format;
using Counts = std::array<uint64_t, SRPMD_VERDICTS>;

const std::string same_link = "800a0008 80010004 00000001";

struct Probes : Kernel {
    Probes() { set_wall_clock(1'800'000'000s); }

    void set_wall_clock(Duration since_1970) {
        clock = {.utc_offset = since_1970 - now().time_since_epoch(), .synchronized = true, .error = 50us};
        const auto timescale = [&](Format format) {
            return srpmd_timescale{static_cast<uint64_t>(clock.epoch_offset(format).count()),
                                   clock.estimate(format).bits};
        };
        programs.set_clock({timescale(Format::ntp), timescale(Format::ptp)});
    }

    stamp::Reflector reference() const {
        return {{}, {[](const Address&) { return true; }, [](const stamp::ReturnPath&) { return true; }}};
    }

    /// Given the times that eBPF read, user space must make the very same packet.
    void check_answers(const stamp::Encapsulation& path, const Bytes& payload) {
        const bool v6 = path.destination.is_v6();
        Bytes input = finished(path, payload);
        const size_t header = link_size + 4 * path.labels.size();
        if (v6) // ECN, a flow label and the hop limit
            store(input, header, Reader(input).skip(header).u32() | 0x312345), input[header + 7] = 200;
        else // ECN and the TTL, with an Identification that keeps the checksum right
            input[header + 1] |= 3, input[header + 8] = 200, store<uint16_t>(input, header + 4, (55 << 8) - 3);

        const uint64_t answered = programs.verdicts()[SRPMD_ANSWERED];
        const Time before = now();
        const Result result = run(input);
        const Time after = now();
        REQUIRE(result.verdict == TC_ACT_REDIRECT);
        CHECK(programs.verdicts()[SRPMD_ANSWERED] == answered + 1);

        const stamp::Packet reply_base = read_packet(View(result.frame).last(payload.size()), stamp::unauthenticated);
        const Time t2 = clock.decode(reply_base.receive_timestamp, reply_base.error_estimate.format(), before);
        const Time t3 = clock.decode(reply_base.timestamp, reply_base.error_estimate.format(), before);
        CHECK((before <= t2 && t2 <= t3 && t3 <= after));

        stamp::Reflector reflector = reference();
        auto reply = reflector.reflect({payload, t2, path.source, path.destination, path.source_port, 200,
                                        static_cast<uint8_t>(path.dscp << 2 | 3)},
                                       clock);
        reflector.finish(reply, t3, clock);
        Bytes expected =
            frame({reply.path.source, reply.path.destination, reflector_port, path.source_port, reply.path.dscp},
                  reply.payload);
        if (v6) // the flow label is kept
            store(expected, link_size, Reader(expected).skip(link_size).u32() | 0x12345);
        if (!v6) { // the Identification is kept, so the header's checksum makes up for that
            store<uint16_t>(expected, link_size + 4, (55 << 8) - 3);
            const uint32_t sum = Reader(expected).skip(link_size + 10).u16() + (0xffff - ((55 << 8) - 3));
            store<uint16_t>(expected, link_size + 10, sum + (sum >> 16));
        }
        if (reply.path.same_link) // otherwise the kernel writes the link's header later
            std::swap_ranges(&expected[0], &expected[6], &expected[6]);
        CHECK(to_hex(result.frame) == to_hex(expected));
    }

    int verdict_on(const stamp::Encapsulation& path, const Bytes& payload = probe_payload()) {
        return run(frame(path, payload)).verdict;
    }

    stamp::Clock clock;
};

TEST_CASE_FIXTURE(Probes, "eBPF and user space make the same reply") {
    stamp::Encapsulation v4 = inbound(false, reflector_port);
    stamp::Encapsulation v6 = inbound(true, reflector_port);
    v4.dscp = v6.dscp = 46;
    for (const auto& path : {v4, v6, with_srh(v6, 1), with_srh(v6, 3), with_srh(v6, 66), with_labels(v4, {0}),
                             with_labels(v6, {2}), with_labels(with_srh(v6, 2), {2})})
        for (const Format format : {Format::ntp, Format::ptp})
            for (const std::string& tlvs : {std::string(), std::string("80010000"), std::string("e0010003 aabbcc"),
                                            "800103e8" + std::string(2000, '7'), same_link, same_link + "80010001 aa",
                                            "80010001 aa" + same_link}) {
                CAPTURE(tlvs);
                check_answers(path, probe_payload(octets(tlvs), format));
            }
    check_answers(v6, counting(44)); // what must be zero is ignored
}

TEST_CASE_FIXTURE(Probes, "timestamps follow the clock through steps and the wrap of NTP time") {
    constexpr auto wrap = 2'085'978'496s; // 2036-02-07 06:28:16
    for (const Duration wall : {Duration(wrap - 1h), Duration(wrap), Duration(wrap + 1h), Duration(1000s)}) {
        set_wall_clock(wall);
        for (const Format format : {Format::ntp, Format::ptp})
            check_answers(inbound(true, reflector_port), probe_payload({}, format));
    }
}

TEST_CASE_FIXTURE(Probes, "a checksum that is absent or wrong stays so") {
    keeps_nic_sum = false; // which nobody reads when there is no checksum
    const Bytes probe = frame(inbound(false, reflector_port), probe_payload());
    const Result without = run(patched(probe, 26, "0000"));
    CHECK(without.verdict == TC_ACT_REDIRECT);
    CHECK(Reader(without.frame).skip(link_size + 26).u16() == 0);

    const Bytes reply = run(patched(probe, 28, "ff")).frame;
    const auto datagram = stamp::dissect(View(reply).subspan(link_size), stamp::ethertype_ipv4).value();
    CHECK(datagram.encapsulation.destination == peers(false));
    CHECK(frame(datagram.encapsulation, datagram.payload) != reply);

    check_ignores(patched(frame(inbound(true, reflector_port), probe_payload()), 46, "0000"));
}

TEST_CASE_FIXTURE(Probes, "what eBPF cannot answer goes untouched to the socket") {
    for (const bool v6 : {false, true}) {
        const stamp::Encapsulation path = inbound(v6, reflector_port);
        for (const std::string& tlvs :
             {std::string("80030004 00000000"), std::string("80010008 00"), std::string("8001"), std::string(16, '0'),
              std::string("800a0008 80010004 00000000"), std::string("800a0008 80020004 c0000201"),
              same_link + same_link, same_link + "80010000 80040004 00000000"})
            check_ignores(frame(path, probe_payload(octets(tlvs))));
        check_ignores(frame(path, counting(43)));
        check_ignores(frame(with_srh(path, 2), probe_payload()));
        check_ignores(frame(with_labels(path, {16001}), probe_payload()));
        check_ignores(frame(with_labels(path, {0, 0}), probe_payload()));
        for (const Address& source :
             {Address::any(v6), ip(v6 ? "::1" : "127.0.0.1"), ip(v6 ? "ff02::1" : "224.0.0.1")}) {
            stamp::Encapsulation martian = path;
            martian.source = source;
            check_ignores(frame(martian, probe_payload(octets(same_link))));
        }
    }
    check_ignores(finished(with_srh(inbound(false, reflector_port), 2), probe_payload()));

    const stamp::Encapsulation path = inbound(true, reflector_port);
    programs.set_link_vrfs({{near, 77}});
    check_ignores(frame(path, probe_payload()));
    programs.set_link_vrfs({{far, 77}});
    CHECK(verdict_on(path) == TC_ACT_REDIRECT);
    programs.serve_reflector(reflector_port, false, 1000);
    check_ignores(frame(path, probe_payload()));
    check_passes(frame(with_labels(path, {2}), probe_payload()), frame(path, probe_payload()));
}

TEST_CASE_FIXTURE(Probes, "without a plain route back, only a reply on the same link is sent from eBPF") {
    const Bytes padded = probe_payload(octets("80010514" + std::string(2600, '0')));
    for (const std::string change :
         {"ip route change 2001:db8:9::/48 via fe80::2 dev near mtu lock 1280",
          "ip route replace 2001:db8:9::/48 encap ip6 dst 2001:db8:5::1 via fe80::2 dev near",
          "ip route del 2001:db8:9::/48",
          "ip route add 2001:db8:9::/48 via fe80::2 dev near; echo 0 >/proc/sys/net/ipv6/conf/all/forwarding"}) {
        shell(change);
        CAPTURE(change);
        check_ignores(finished(with_srh(inbound(true, reflector_port), 2), padded));
        check_answers(inbound(true, reflector_port), probe_payload(octets(same_link)));
    }
}

TEST_CASE_FIXTURE(Probes, "only allowed sources are answered") {
    programs.set_allowed_sources({{32 + 24, key_of(ip("203.0.113.77"))}, {32 + 48, key_of(ip("2001:db8:8::"))}});
    CHECK(verdict_on(inbound(false, reflector_port)) == TC_ACT_REDIRECT);
    CHECK(verdict_on(inbound(true, reflector_port)) == TC_ACT_SHOT);
    programs.set_allowed_sources({{32 + 24, key_of(ip("203.0.113.0"))}});
    CHECK(verdict_on(inbound(false, reflector_port)) == TC_ACT_REDIRECT);
    programs.set_allowed_sources({{32, key_of(ip("::"))}});
    CHECK(verdict_on(inbound(false, reflector_port)) == TC_ACT_SHOT);
    stamp::Encapsulation path = inbound(true, reflector_port);
    CHECK(verdict_on(path) == TC_ACT_REDIRECT);
    path.source_port = 0;
    CHECK(verdict_on(path) == TC_ACT_SHOT);
    CHECK(programs.verdicts() == Counts{3, 3, 0, 0});
}

TEST_CASE_FIXTURE(Probes, "an answer to our answer is not answered") {
    const stamp::Encapsulation path = inbound(true, reflector_port);
    set_wall_clock(2'085'978'496s); // NTP time wraps between the two readings
    for (const Format format : {Format::ntp, Format::ptp})
        for (const Duration age : {-200s, -30s, 0s, 30s, 200s}) {
            Bytes payload = probe_payload();
            store(payload, stamp::unauthenticated.sender_timestamp, clock.encode(now() - age, format));
            const bool loop = reference().reflect({payload, now(), path.source, path.destination, 1}, clock).verdict ==
                              stamp::Reflector::Verdict::loop;
            CHECK(verdict_on(path, payload) == (loop ? TC_ACT_SHOT : TC_ACT_REDIRECT));
        }
    CHECK(programs.verdicts() == Counts{4, 0, 6, 0});
}

TEST_CASE_FIXTURE(Probes, "replies are held to the rate, with a tenth of a second of credit") {
    constexpr int rate = 50;
    constexpr uint64_t sent = 1000;
    programs.serve_reflector(reflector_port, true, rate);
    const Bytes probe = frame(inbound(true, reflector_port), probe_payload());
    const Time start = now();
    uint64_t answered = 0;
    for (uint64_t i = 0; i < sent; ++i)
        answered += run(probe).verdict == TC_ACT_REDIRECT;
    CHECK(answered > rate / 10);
    CHECK(answered <= 1 + rate * seconds(now() - start + 100ms));
    CHECK(programs.verdicts() == Counts{answered, 0, 0, sent - answered});
}

TEST_CASE_FIXTURE(Probes, "a probe to 127/8 goes up under an address of ours") {
    const Bytes payload = probe_payload(octets("80090004 c0000201"));
    stamp::Encapsulation swept = inbound(false, reflector_port);
    swept.destination = ip("127.1.2.3");
    check_ignores(frame(swept, payload));
    programs.set_own_addresses({{0, {key_of(ours(false)).words[0]}}});
    for (const auto& path : {swept, with_labels(swept, {0})})
        check_passes(frame(path, payload), frame(inbound(false, reflector_port), payload));
    check_ignores(frame(with_labels(swept, {16001}), payload));
    swept.destination_port = 53;
    check_ignores(frame(swept, payload));
}

} // namespace
} // namespace srpmd
