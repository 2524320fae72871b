// The sender against the reflector, in virtual time.
#include "tests/unit/stamp/path.hpp"

#include <numeric>

namespace srpmd::stamp {
namespace {

using Replies = std::vector<Bytes>;

uint32_t discarded(const Measurement& window, Discard reason) {
    return window.discarded[static_cast<size_t>(reason)];
}

/// Whether there are so many samples, and all have this value.
bool all_are(const Samples& samples, double count, double us) {
    return samples.count == count && samples.min == us && samples.max == us;
}

/// The window of 100 probes on the default path.
void check_exact(const Measurement& window, uint32_t strays = 0) {
    CHECK(window.received == 100);
    CHECK(window.lost == 0);
    CHECK(all_are(window.values[delay][round_trip], 100, 10'000));
    CHECK(std::accumulate(window.discarded.begin(), window.discarded.end(), uint64_t{0}) == strays);
}

void check_unusable(const Measurement& window, Discard reason) {
    CHECK(discarded(window, reason) == 100);
    CHECK(window.values[delay][round_trip].empty());
}

Path::Delay losing_every(int nth, Duration otherwise) {
    return [=](int number) { return number % nth == nth / 2 ? std::nullopt : std::optional(otherwise); };
}

/// Rewrites a reply's T2 and T3 in PTP's format.
void to_ptp(Bytes& reply, const Clock& clock) {
    for (const size_t field : {4, 16})
        store(reply, field,
              clock.encode(new_year.decode(Reader(reply).skip(field).u64(), Format::ntp, start), Format::ptp));
}

/// One probe, driven by hand.
struct Single {
    explicit Single(const SessionOptions& options = {}) : ssid(sender.open(options)) {
        sender.set_clock(new_year, start - 1s);
        sender.send(ssid, start, probe);
        Reflector reflector = tail_reflector();
        Reflector::Reply answer = reflector.reflect({probe, start + 5ms, head, tail, 50000}, new_year);
        reflector.finish(answer, start + 5ms, new_year);
        reply = answer.payload;
    }
    Outcome receive() { return sender.receive({reply, {start + 10ms, Source::socket}, tail}).outcome; }
    Outcome expire() { return sender.expire(ssid, start + 2s).value(); }

    Sender sender{1};
    uint16_t ssid;
    Bytes probe = Bytes(44);
    Bytes reply;
};

} // namespace

TEST_CASE("a probe is laid out as RFC 8972 figure 1") {
    const std::string probe = to_hex(Single({.first_sequence = 7}).probe);
    CHECK(probe.starts_with("00000007ed0037800000"));
    CHECK(probe.substr(24) == "99800001" + zeros(28));
}

TEST_CASE("hold time is subtracted, with many probes in flight, in each format and mode") {
    for (const Format format : {Format::ntp, Format::ptp})
        for (const Security& security : {Security{}, Security{key}, Security{key, true}}) {
            Path path({.security = security});
            const uint16_t ssid =
                path.probe({.format = format, .security = security, .request = {31, tail}}, 100, 100us);
            const Measurement window = path.measure(ssid);
            check_exact(window);
            CHECK(all_are(window.values[delay][forward], 100, 7000));
            CHECK(window.source == Source::ebpf);
            CHECK(path.sender.session(ssid).answers()->location.value().source == head);
        }
}

TEST_CASE("lost, late and reordered replies are counted as such") {
    Path path;
    path.out = losing_every(10, 7ms);
    path.back = [](int number) { return number == 20 ? 1500ms : number == 40 ? 28ms : 3ms; };
    const Measurement window = path.measure(path.probe());
    CHECK(window.sent == 100);
    CHECK(window.lost == 11);
    CHECK(window.values[loss][round_trip].mean() == 11);
    CHECK(discarded(window, Discard::late) == 1);
    CHECK(window.reordered == 1);
    CHECK(window.values[delay][round_trip].max == 35'000);
}

TEST_CASE("sessions stay apart when the reflector returns no SSID, in a reply of 44, 41 or 38 octets") {
    for (const size_t size : {44, 41, 38}) {
        Path path;
        path.quirk = [&](Replies& replies) {
            store(replies[0], 14, uint16_t{0});
            replies[0].resize(size);
        };
        int turn = 0;
        path.out = [&](int) { return turn++ % 2 ? 27ms : 7ms; };
        const uint16_t north = path.probe();
        const uint16_t south = path.probe({.format = Format::ptp});
        check_exact(path.measure(north));
        CHECK(all_are(path.measure(south).values[delay][round_trip], 100, 30'000));
    }
}

TEST_CASE("reflectors as they are in the field") {
    Path path;
    const auto with = [&](std::function<void(Replies&)> quirk, const SessionOptions& options = {}) {
        path.quirk = std::move(quirk);
        return path.measure(path.probe(options));
    };
    SUBCASE("T2 equal to T3 hides the hold time") {
        const Measurement window = with([](Replies& all) { std::copy_n(&all[0][4], 8, &all[0][16]); });
        CHECK(all_are(window.values[delay][round_trip], 100, 60'000));
    }
    SUBCASE("each reply twice, the second before the first is read") {
        const Measurement window = with([](Replies& all) { all.push_back(all[0]); });
        check_exact(window, 100);
        CHECK(discarded(window, Discard::duplicate) == 100);
    }
    SUBCASE("also a sequence number that was never sent") {
        const Measurement window = with([](Replies& all) {
            all.push_back(all[0]);
            store(all[1], 24, uint32_t{0x7ffffff0});
        });
        check_exact(window, 100);
        CHECK(discarded(window, Discard::unmatched) == 100);
    }
    SUBCASE("T2 left at zero") {
        const Measurement window = with([](Replies& all) { store(all[0], 16, uint64_t{0}); });
        check_unusable(window, Discard::bad_timestamps);
        CHECK(window.lost == 0);
    }
    SUBCASE("T1 and T3 swapped") {
        const Measurement window = with([](Replies& all) { std::swap_ranges(&all[0][4], &all[0][12], &all[0][28]); });
        check_unusable(window, Discard::swapped_timestamps);
        CHECK(window.lost == 0);
    }
    SUBCASE("a reply of 37 octets") {
        check_unusable(with([](Replies& all) { all[0].resize(37); }), Discard::truncated);
    }
    SUBCASE("a clock that is 300 ms behind and claims to be right") {
        path.far_clock.utc_offset -= 300ms;
        const Measurement window = path.measure(path.probe());
        check_exact(window);
        CHECK(window.values[delay][forward].empty());
        CHECK(all_are(window.values[variation][forward], 99, 0));
    }
    SUBCASE("PTP's format in answer to NTP's") {
        const Measurement window = with([](Replies& all) {
            to_ptp(all[0], new_year);
            all[0][12] |= 0x40;
        });
        check_exact(window);
        CHECK(all_are(window.values[delay][forward], 100, 7000));
    }
    SUBCASE("a Z bit that misstates the format") {
        const auto misstate = [](Replies& all) { to_ptp(all[0], new_year); };
        check_unusable(with(misstate), Discard::timestamp_format);
        check_exact(with(misstate, {.reflector_format = Format::ptp}));
    }
    SUBCASE("TLVs dropped or zeroed") {
        check_exact(with([](Replies& all) { all[0].resize(44); }, {.request = {31, tail}}));
        check_exact(
            with([](Replies& all) { std::fill(all[0].begin() + 44, all[0].end(), 0); }, {.request = {31, tail}}));
    }
}

TEST_CASE("a forged reply changes no metric") {
    SUBCASE("it knows all but T1") {
        Path path;
        path.quirk = [&](Replies& replies) {
            Bytes forged = replies[0];
            forged[34] ^= 1;
            path.deliver(forged);
        };
        check_exact(path.measure(path.probe()), 100);
    }
    SUBCASE("it knows all but the key") {
        Path path({.security = {key}});
        path.quirk = [&](Replies& replies) {
            Bytes forged = replies[0];
            Security{"a guess"}.sign(forged);
            path.deliver(forged);
        };
        path.back = losing_every(10, 3ms);
        const Measurement window = path.measure(path.probe({.security = {key}}));
        CHECK(discarded(window, Discard::bad_hmac) == 100);
        CHECK(window.lost == 10);
        CHECK(all_are(window.values[delay][round_trip], 90, 10'000));
    }
}

TEST_CASE("a reply from the wrong node, or by another return path, gives no delay") {
    Path path;
    const Measurement wrong = path.measure(path.probe({.request = {ask_destination_node, ip("2001:db8:8::1")}}));
    check_unusable(wrong, Discard::wrong_node);
    CHECK(wrong.values[loss][round_trip].empty());

    const Measurement refused = path.measure(path.probe({.request = {.return_segments = {.labels = {666}}}}));
    check_unusable(refused, Discard::return_path_refused);
    CHECK(refused.values[loss][round_trip].empty());
    check_exact(path.measure(path.probe({.request = {.return_segments = {.labels = {16001}}}})));
}

TEST_CASE("a stateful reflector splits loss by direction") {
    Path path({.stateful = true});
    const auto forward_loss = [&](uint32_t first_sequence = 0) {
        const uint16_t ssid = path.probe({.stateful = true, .first_sequence = first_sequence}, 101);
        return path.measure(ssid, {.stateful = true}).values[loss][forward];
    };
    path.back = losing_every(4, 3ms);
    CHECK(forward_loss().mean() == 0);
    path.out = losing_every(10, 7ms);
    CHECK(forward_loss().mean() == 10);
    CHECK(forward_loss(UINT32_MAX - 50).mean() == 10);

    path.out = [](int number) { return number % 10 == 5 ? 30ms : 7ms; };
    CHECK(forward_loss().mean() == 0); // overtaking is not loss
    path.out = [](int) { return 7ms; };
    path.at(path.now + 500ms, [&] { path.reflector = tail_reflector({.stateful = true}); });
    CHECK(forward_loss().mean() == 0); // nor is a restart
    path.quirk = [](Replies& replies) { store(replies[0], 14, uint16_t{0}); };
    path.out = losing_every(10, 7ms);
    CHECK(forward_loss().mean() == 10); // the ports tell the session apart where the SSID does not
}

TEST_CASE("without an SSID, sessions that share their ports get no forward loss") {
    Path path({.stateful = true});
    path.quirk = [](Replies& replies) { store(replies[0], 14, uint16_t{0}); };
    path.out = losing_every(10, 7ms);
    const uint16_t ssid = path.probe({.stateful = true});
    path.sender.session(ssid).set_shares_ports(true);
    const Measurement window = path.measure(ssid, {.stateful = true});
    CHECK(window.values[loss][round_trip].mean() == 10);
    CHECK(window.values[loss][forward].empty());
    CHECK(path.sender.session(ssid).doubts().counted_with_others);
}

TEST_CASE("an Error Estimate that is large beside the delay withholds one-way delay") {
    Path path;
    path.far_clock.utc_offset += 4ms;
    path.far_clock.error = 16ms;
    SUBCASE("the kernel says how good our clock is") {}
    SUBCASE("the operator vouches for it") {
        path.sender.set_clock(
            {.utc_offset = disciplined.utc_offset, .synchronized = true, .error = 1ms, .vouched = true}, start - 1s);
    }
    const uint16_t ssid = path.probe();
    const Measurement window = path.measure(ssid);
    check_exact(window);
    CHECK(window.values[delay][forward].empty());
    CHECK(path.sender.session(ssid).doubts().clock_error_us == doctest::Approx(16'000).epsilon(0.02));

    path.far_clock = disciplined;
    path.far_clock.error = 1ms;
    CHECK(all_are(path.measure(path.probe()).values[delay][forward], 100, 7000));
}

TEST_CASE("a step of the wall clock, with probes in flight, gives no false delay and no loss") {
    for (const Duration step : {2h, -2h})
        for (const bool at_sender : {true, false})
            for (const bool with_ssid : {true, false}) {
                CAPTURE(at_sender);
                CAPTURE(with_ssid);
                Path path;
                if (!with_ssid)
                    path.quirk = [](Replies& replies) { store(replies[0], 14, uint16_t{0}); };
                Clock stepped = disciplined;
                stepped.utc_offset += step;
                path.at(start + 505ms, [&] {
                    if (at_sender)
                        path.sender.set_clock(stepped, path.now);
                    else
                        path.far_clock = stepped;
                });
                const Measurement window = path.measure(path.probe());
                const uint32_t spoiled = at_sender ? 6 : 5; // in flight, or in the reflector
                CHECK(discarded(window, at_sender ? Discard::clock_step : Discard::bad_timestamps) == spoiled);
                CHECK(window.lost == 0);
                CHECK(all_are(window.values[delay][round_trip], 100 - spoiled, 10'000));
                CHECK(window.values[delay][forward].empty());
                CHECK(window.values[variation][forward].max == 0);
            }
}

TEST_CASE("hosts that disagree on the TAI offset get a round trip, and no one-way delay") {
    Path path;
    path.far_clock.tai_offset = 0s;
    Measurement window = path.measure(path.probe({.format = Format::ptp}));
    check_exact(window);
    CHECK(window.values[delay][forward].empty());
    CHECK(all_are(path.measure(path.probe()).values[delay][forward], 100, 7000)); // NTP's format does not care

    path.at(path.now + 505ms, [&] { path.sender.set_clock(path.far_clock, path.now); });
    window = path.measure(path.probe({.format = Format::ptp}));
    CHECK(window.lost == 0);
    CHECK(all_are(window.values[delay][round_trip], 94, 10'000));
    CHECK(all_are(path.measure(path.probe({.format = Format::ptp})).values[delay][forward], 100, 7000));
}

TEST_CASE("NTP's seconds and the sequence numbers wrap unnoticed") {
    Clock in_2036 = disciplined;
    in_2036.utc_offset = 2'085'978'496s - start.time_since_epoch() - 505ms;
    Path path({}, in_2036);
    SUBCASE("with an SSID") {}
    SUBCASE("without") {
        path.quirk = [](Replies& replies) { store(replies[0], 14, uint16_t{0}); };
    }
    const Measurement window = path.measure(path.probe({.first_sequence = UINT32_MAX - 50}));
    check_exact(window);
    CHECK(window.reordered == 0);
    CHECK(all_are(window.values[delay][forward], 100, 7000));
}

TEST_CASE("what this host fails to do is not loss") {
    Single one;
    SUBCASE("never seen leaving") {
        CHECK(one.expire().reason == Discard::unstamped);
    }
    SUBCASE("answered, but never seen leaving") {
        CHECK(one.receive().reason == Discard::unstamped);
    }
    SUBCASE("the reply was seen, and then dropped") {
        one.sender.note_tx_timestamp(one.probe, {start, Source::ebpf});
        one.sender.note_rx_timestamp(one.reply, start + 9ms);
        CHECK(one.expire().reason == Discard::reply_dropped);
    }
    SUBCASE("a buffer overflowed") {
        one.sender.note_tx_timestamp(one.probe, {start, Source::ebpf});
        one.sender.replies_dropped(start + 5ms);
        CHECK(one.expire().result == ProbeResult::unknown);
    }
    SUBCASE("the timeout runs from the departure") {
        one.sender.note_tx_timestamp(one.probe, {start + 900ms, Source::ebpf});
        CHECK_FALSE(one.sender.expire(one.ssid, start + 1800ms));
        CHECK(one.expire().result == ProbeResult::lost);
    }
}

TEST_CASE("of stacked devices' timestamps, those nearest the wire count") {
    Single one;
    one.sender.note_tx_timestamp(one.probe, {start + 1ms, Source::ebpf});
    one.sender.note_tx_timestamp(one.probe, {start + 2ms, Source::ebpf});
    one.sender.note_tx_timestamp(one.probe, {start + 3ms, Source::socket});
    SUBCASE("both from eBPF") {
        one.sender.note_rx_timestamp(one.reply, start + 8ms);
        one.sender.note_rx_timestamp(one.reply, start + 9ms);
        CHECK(one.receive().round_trip == 6ms);
    }
    SUBCASE("one from the socket is labelled") {
        const Outcome outcome = one.receive();
        CHECK(outcome.round_trip == 8ms);
        CHECK(outcome.source == Source::socket);
    }
}

TEST_CASE("a reply that passes through this host on its way is timed at its end, and can still be lost") {
    for (const bool returns : {true, false}) {
        Sender sender(1);
        const Time sent(100s);
        const uint16_t ssid = sender.open({.loopback = true});
        Bytes probe(sender.session(ssid).resize(0));
        sender.send(ssid, sent, probe);
        sender.note_tx_timestamp(probe, {sent, Source::ebpf});
        sender.note_rx_timestamp(probe, sent + 2ms, false);
        if (returns)
            CHECK(sender.receive({probe, {sent + 9ms, Source::ebpf}}).outcome.round_trip == 9ms);
        else
            CHECK(sender.expire(ssid, sent + 2s).value().result == ProbeResult::lost);
    }
}

TEST_CASE("in loopback mode the probe is its own reply") {
    Single one({.loopback = true, .first_sequence = 5});
    one.sender.note_tx_timestamp(one.probe, {start, Source::socket});
    one.reply = one.probe;
    const Outcome outcome = one.receive();
    CHECK(outcome.round_trip == 10ms);
    CHECK_FALSE(outcome.forward);
}

TEST_CASE("SSIDs run out at 65,535, and a reused one takes no old reply") {
    Single one;
    uint16_t last = 0;
    while (const uint16_t ssid = one.sender.open({}))
        last = ssid;
    CHECK(last == 65535);
    one.sender.close(one.ssid);
    CHECK(one.sender.open({}) == one.ssid);
    one.sender.send(one.ssid, start + 1ms, one.probe);
    CHECK(one.receive().reason == Discard::unmatched);
}

} // namespace srpmd::stamp
