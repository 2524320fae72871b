#include "agent/cli/decode/stamp_packets.hpp"

#include "agent/telemetry/json_writer.hpp"
#include "stamp/packet.hpp"

#include <fmt/format.h>

namespace srpmd::cli {
namespace {

bool is_blank(View data) {
    return std::ranges::all_of(data, [](uint8_t octet) { return octet == 0; });
}

/// RFC 8762 sections 4.2.2 and 4.3.2: zeros stand where the other layout has its first timestamp.
bool is_authenticated(View payload) {
    return payload.size() >= stamp::authenticated.size && is_blank(payload.subspan(4, 12)) &&
           !is_blank(payload.subspan(16, 8)) && is_blank(payload.subspan(28, 4)) && is_blank(payload.subspan(40, 8));
}

/// What a packet holds, and no more.
struct TestPacket {
    View payload;
    bool authenticated = false;
    stamp::Layout layout{};
    stamp::Packet base;
    bool reply = false;
    bool has_ssid = false;
    std::optional<Duration> held;
    std::vector<stamp::tlv::Tlv> tlvs;
    View padding; ///< all that follows the last field or whole TLV

    bool answers_with(size_t offset, size_t size) const { return reply && offset + size <= payload.size(); }
};

/// TWAMP Light may pad with anything, and STAMP has zeros before its TLVs (RFC 8762 section 4.6).
void read_tail(TestPacket& packet) {
    const View payload = packet.payload;
    const stamp::Layout& layout = packet.layout;
    size_t end = packet.reply ? layout.sender_ttl + 1 : layout.ssid + 2;
    if (packet.authenticated || (payload.size() >= layout.size && is_blank(payload.subspan(end, layout.size - end)))) {
        packet.has_ssid = true;
        end = layout.size;
        for (const stamp::tlv::Tlv& tlv : stamp::tlv::split(payload, end)) {
            if (tlv.overruns || tlv.type == 0)
                break;
            packet.tlvs.push_back(tlv);
            end += stamp::tlv::header_size + tlv.value.size();
        }
    } else if (packet.reply) {
        packet.has_ssid = packet.base.ssid != 0;
    } else {
        end = stamp::shortest_probe;
    }
    packet.padding = Reader(payload).skip(end).rest();
}

TestPacket read_test_packet(const stamp::Datagram& datagram, uint16_t port) {
    TestPacket packet{.payload = datagram.payload, .authenticated = is_authenticated(datagram.payload)};
    packet.layout = packet.authenticated ? stamp::authenticated : stamp::unauthenticated;
    packet.base = stamp::read_packet(packet.payload, packet.layout);
    const stamp::Packet& base = packet.base;
    const Duration held = stamp::difference(base.timestamp, base.receive_timestamp, base.error_estimate.format());
    // With one port at both ends, only a reply has a second timestamp close to the first.
    packet.reply = datagram.encapsulation.source_port == port &&
                   (datagram.encapsulation.destination_port != port || (base.receive_timestamp != 0 && abs(held) < 1h));
    if (packet.reply && base.timestamp != 0 && base.receive_timestamp != 0)
        packet.held = held;
    read_tail(packet);
    return packet;
}

std::string test_packet_text(const TestPacket& packet) {
    const stamp::Packet& base = packet.base;
    std::string text = packet.has_ssid ? fmt::format(" ssid {}", base.ssid) : "";
    text += fmt::format(" seq {} length {}", base.sequence, packet.payload.size());
    if (packet.answers_with(packet.layout.sender_sequence, 4))
        text += fmt::format(" answers {}", base.sender_sequence);
    if (packet.answers_with(packet.layout.sender_ttl, 1))
        text += fmt::format(" ttl {}", base.sender_ttl);
    if (packet.held)
        text += fmt::format(" held {:.3f}us", microseconds(*packet.held));
    if (packet.authenticated)
        text += " authenticated";
    for (const stamp::tlv::Tlv& tlv : packet.tlvs) {
        text += fmt::format(" tlv {}", tlv.type);
        if (tlv.flags != 0)
            text += fmt::format(" flags {:#04x}", tlv.flags);
        text += tlv.type == stamp::tlv::extra_padding || tlv.value.empty()
                    ? fmt::format(" ({} octets)", tlv.value.size())
                    : " value " + to_hex(tlv.value);
    }
    if (!packet.padding.empty())
        text += fmt::format(" padding {}", packet.padding.size());
    return text;
}

void write_test_packet(telemetry::JsonWriter& out, const TestPacket& packet) {
    const stamp::Packet& base = packet.base;
    const stamp::Layout& layout = packet.layout;
    const auto hex = [](uint64_t timestamp) { return fmt::format("{:016x}", timestamp); };
    out.field("length", packet.payload.size());
    if (packet.has_ssid)
        out.field("ssid", base.ssid);
    out.field("seq", base.sequence).field("format", base.error_estimate.format() == stamp::Format::ntp ? "ntp" : "ptp");
    out.field("synchronized", base.error_estimate.synchronized());
    out.field("timestamp", hex(base.timestamp)).field("error_estimate", base.error_estimate.bits);
    if (packet.answers_with(layout.receive_timestamp, 8))
        out.field("receive_timestamp", hex(base.receive_timestamp));
    if (packet.answers_with(layout.sender_sequence, 4))
        out.field("sender_seq", base.sender_sequence);
    if (packet.answers_with(layout.sender_timestamp, 8))
        out.field("sender_timestamp", hex(base.sender_timestamp));
    if (packet.answers_with(layout.sender_error_estimate, 2))
        out.field("sender_error_estimate", base.sender_error_estimate.bits);
    if (packet.answers_with(layout.sender_ttl, 1))
        out.field("sender_ttl", base.sender_ttl);
    if (packet.held)
        out.field("held_us", microseconds(*packet.held));
    if (packet.authenticated)
        out.field("hmac", to_hex(packet.payload.first(layout.size).last(stamp::hmac_size)));
    if (!packet.tlvs.empty()) {
        out.key("tlvs").open('[');
        for (const stamp::tlv::Tlv& tlv : packet.tlvs)
            out.open('{')
                .field("type", tlv.type)
                .field("flags", tlv.flags)
                .field("value", to_hex(tlv.value))
                .close('}');
        out.close(']');
    }
    if (!packet.padding.empty())
        out.field("padding", to_hex(packet.padding));
}

} // namespace

std::string describe_test_packet(const stamp::Datagram& datagram, uint64_t number, uint16_t port, bool json) {
    const stamp::Encapsulation& path = datagram.encapsulation;
    const TestPacket packet = read_test_packet(datagram, port);
    std::vector<std::string> segments;
    segments.reserve(path.labels.size() + path.sids.size());
    for (const Label label : path.labels)
        segments.push_back(std::to_string(label));
    for (const Address& sid : path.sids)
        segments.push_back(sid.str());
    const char* const kind = packet.reply ? "stamp-reply" : "stamp-probe";

    if (!json)
        return fmt::format("{} {} {} > {}{}{}{}\n", number, kind, path.source.str(), path.destination.str(),
                           segments.empty() ? "" : " via ", fmt::join(segments, ","), test_packet_text(packet));
    telemetry::JsonWriter out;
    out.open('{').field("event", kind).field("packet", number).field("source", path.source.str());
    out.field("destination", path.destination.str()).key("segments").open('[');
    for (const std::string& segment : segments)
        out.value(segment);
    out.close(']').field("source_port", path.source_port).field("destination_port", path.destination_port);
    write_test_packet(out, packet);
    return out.close('}').line();
}

} // namespace srpmd::cli
