// libFuzzer targets for every parser of ours. FUZZ_TARGET chooses one.
#include "agent/cli/replay/recording.hpp"
#include "agent/config/config.hpp"
#include "agent/config/parse/values.hpp"
#include "agent/control/http.hpp"
#include "agent/control/protocol.hpp"
#include "agent/discover/pathd.hpp"
#include "agent/discover/signaled.hpp"
#include "bgpls/received.hpp"
#include "bgpls/session.hpp"
#include "stamp/icmp.hpp"
#include "stamp/sender.hpp"

#include <cstdlib>

namespace srpmd {
namespace {

const Address here = Address::v4(0xc0000201);
const Address there = Address::v4(0xc0000209);

void require(bool holds) {
    if (!holds)
        std::abort();
}

std::string as_text(View input) {
    return {input.begin(), input.end()};
}

Bytes joined(Bytes head, View rest) {
    Writer(head).bytes(rest);
    return head;
}

/// As a whole packet, as a probe, as a probe's TLVs, and as the reply to a probe in flight.
void fuzz_stamp(View input) {
    for (const uint16_t ethertype : {stamp::ethertype_ipv6, stamp::ethertype_mpls})
        stamp::dissect(input, ethertype);
    const Time time(1000s);
    for (const stamp::Security& security : {stamp::Security(), {"key"}, {"key", true}}) {
        const stamp::Layout& layout = security.layout();
        stamp::Reflector reflector(
            {.stateful = true, .security = security},
            {[](const Address& address) { return address == there; }, [](const stamp::ReturnPath&) { return true; }});
        Bytes with_base = joined(Bytes(layout.size), input);
        security.sign(with_base);
        for (const View probe : {input, View(with_base)}) {
            auto reply = reflector.reflect({probe, time, here, there, 50000}, {});
            if (reply.verdict == stamp::Reflector::Verdict::answered)
                reflector.finish(reply, time, {});
            require(reply.payload.size() <= std::max(probe.size(), layout.size)); // it is no amplifier
        }

        stamp::Sender sender(1);
        const uint16_t ssid = sender.open({.stateful = true, .security = security, .request = {31, there}});
        Bytes probe(sender.session(ssid).resize(0));
        const uint64_t wire_t1 = sender.send(ssid, time, probe).wire_t1;
        sender.note_tx_timestamp(probe, {time, stamp::Source::ebpf});
        for (const Address& router : {there, Address::v4(0xc0000202)})
            if (const auto message = stamp::read_icmp(input, router))
                require(!sender.in_flight(message->quoted) || message->quoted.size() >= layout.ssid);
        Bytes echo = joined({}, input);
        if (echo.size() >= layout.size) {
            store(echo, layout.sender_sequence, uint32_t{0});
            store(echo, layout.sender_timestamp, wire_t1);
            security.sign(echo);
        }
        for (const View reply : {input, View(echo)}) {
            const auto delay = sender.receive({reply, {time + 5ms, stamp::Source::ebpf}, there}).outcome.round_trip;
            require(!delay || (*delay >= 0ns && *delay <= 5ms));
        }
    }
}

/// As a stream, before and after the OPENs, and as each part of an UPDATE.
void fuzz_bgp(View input) {
    const auto decode = [](const bgpls::Message& message) {
        const auto routes =
            decode_update(message).and_then([](const bgpls::Update& update) { return decode_link_state(update, {}); });
        require(routes || routes.error().offset_in(message.whole) <= message.whole.size());
    };
    const Bytes greeting =
        joined(encode(bgpls::Open{1, 90, there, families_in(bgpls::bgp_ls), true}), bgpls::encode_keepalive());
    const Bytes marker(16, 0xff);
    for (const Bytes& before : {Bytes(), marker, greeting, joined(greeting, marker)}) {
        bgpls::Session session({1, here, 0, 90s, bgpls::bgp_ls}, {});
        session.receive(joined(before, input));
        while (const auto event = session.poll({}))
            if (const auto* updated = std::get_if<bgpls::Session::Updated>(&*event))
                decode(updated->message);
    }
    decode({.body = input, .whole = input});
    const Bytes node = *from_hex("0001 0009 04 0000000000000000");
    for (const Bytes& update :
         {bgpls::encode_announcement({}, 71, input, {}), bgpls::encode_announcement({}, 80, node, input)})
        decode({.body = View(update).subspan(bgpls::header_size), .whole = update});
}

discover::Catalog catalog() {
    static const auto profiles =
        config::parse(R"({"profiles": {"name": "*a?", "mode": "loopback"}})", "f").discovery.profiles;
    const auto add = [](const std::string&, const config::CandidatePath& path) {
        for (const config::SegmentList& list : path.lists)
            require(list.segments.size() <= config::max_segments &&
                    (list.segments.sids.empty() || list.segments.labels.empty()));
    };
    discover::Catalog made({add, [](const std::string&, const bgpls::PathKey&) {}});
    made.configure(profiles, 1s);
    return made;
}

/// As an UPDATE's body, and as the sub-TLVs of a route that is ours.
void fuzz_sr_policy(View input) {
    Bytes ours;
    Writer out(ours);
    out.u16(0).sized<uint16_t>([&] {
        out.bytes(*from_hex(
            "800e16 0001 49 04 c00002fe 00 60 00000001 00000001 c0000209  400101 00  400200  c00804 ffffff02  d017"));
        out.sized<uint16_t>([&] { bgpls::write_tlv(out, bgpls::sr_policy_tunnel, [&] { out.bytes(input); }); });
    });
    discover::Catalog found = catalog();
    for (const View body : {input, View(ours)})
        for (const bool four_octet_as : {true, false})
            if (const auto routes = bgpls::decode_update({.body = body}).and_then([&](const bgpls::Update& update) {
                    return decode_sr_policies(update, four_octet_as);
                }))
                learn(found, {1, here}, {.address = there, .asn = 1}, there, *routes);
}

void fuzz_pathd(View input) {
    if (auto paths = discover::parse_pathd(as_text(input)))
        catalog().replace({discover::Source::frr}, std::move(*paths));
}

/// As the file and as flags. Anything but a refusal in one line is a failure.
void fuzz_config(View input) {
    const std::string text = as_text(input);
    std::string letters = config::keyword(text);
    std::erase(letters, '\0');
    if (letters.find("file") != std::string::npos || letters.find("\\u") != std::string::npos)
        return; // it could name any file of this host as a key
    static const std::vector<Flag> flags = config::daemon_flags();
    try {
        if (!text.starts_with("--"))
            return void(config::parse(text, "f"));
        const std::vector<std::string_view> words = config::split(text, " ");
        config::parse("{}", "f", parse_arguments({words.begin(), words.end()}, flags, 0));
    } catch (const BadInput& error) {
        require(text.starts_with("--") || std::string_view(error.what()).find('\n') == std::string_view::npos);
    }
}

/// Control and HTTP requests, the head of an answer, and a line of a recording.
void fuzz_control(View input) {
    const std::string text = as_text(input);
    if (const auto request = control::parse_request(text))
        require(control::parse_request(encode_request(*request)).has_value());
    (void)control::parse_head(text);
    (void)control::http::parse_request(text + "\r\n\r\n");
    (void)cli::parse_record(text);
}

} // namespace
} // namespace srpmd

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    using namespace srpmd;
    static const std::map<std::string_view, void (*)(View)> targets{
        {"stamp", fuzz_stamp}, {"bgp", fuzz_bgp},       {"sr-policy", fuzz_sr_policy},
        {"pathd", fuzz_pathd}, {"config", fuzz_config}, {"control", fuzz_control}};
    static const char* const name = std::getenv("FUZZ_TARGET");
    static const auto target = targets.at(name ? name : "");
    target({data, size});
    return 0;
}
