#include "agent/cli/decode/captures.hpp"

#include "agent/cli/common.hpp"
#include "agent/os/errors.hpp"
#include "agent/telemetry/json_writer.hpp"
#include "stamp/encapsulation.hpp"
#include "stamp/packet.hpp"

#include <fmt/format.h>
#include <pcap/pcap.h>

namespace srpmd::cli {
namespace {

std::optional<stamp::Datagram> datagram_in(View frame, int link_type) {
    Reader in(frame);
    uint16_t ethertype = 0;
    if (link_type == DLT_EN10MB || link_type == DLT_LINUX_SLL) {
        ethertype = in.skip(link_type == DLT_EN10MB ? 12 : 14).u16();
        while (ethertype == 0x8100 || ethertype == 0x88a8) // VLAN tags
            ethertype = in.skip(2).u16();
        if (ethertype != stamp::ethertype_ipv4 && ethertype != stamp::ethertype_ipv6 &&
            ethertype != stamp::ethertype_mpls)
            return std::nullopt;
    } else if (link_type == DLT_LINUX_SLL2) {
        ethertype = in.u16();
        in.skip(18);
    } else if (link_type != DLT_RAW && link_type != DLT_IPV4 && link_type != DLT_IPV6) {
        throw BadInput(
            fmt::format("the capture's link type is {}; Ethernet, Linux cooked and raw IP are read", link_type));
    }
    return stamp::dissect(in.rest(), ethertype);
}

std::string describe(const stamp::Datagram& datagram, uint64_t number, uint16_t port, bool json) {
    const stamp::Encapsulation& path = datagram.encapsulation;
    const stamp::Packet packet = stamp::read_packet(datagram.payload, stamp::unauthenticated);
    const stamp::Format format = packet.error_estimate.format();
    const Duration held = stamp::difference(packet.timestamp, packet.receive_timestamp, format);
    // With one port at both ends, only a reply has a second timestamp close to the first.
    const bool reply = datagram.payload.size() >= stamp::shortest_reply && path.source_port == port &&
                       (path.destination_port != port || (packet.receive_timestamp != 0 && abs(held) < 1h));
    std::vector<std::string> segments;
    segments.reserve(path.labels.size() + path.sids.size());
    for (const Label label : path.labels)
        segments.push_back(std::to_string(label));
    for (const Address& sid : path.sids)
        segments.push_back(sid.str());
    const char* const kind = reply ? "stamp-reply" : "stamp-probe";

    if (!json)
        return fmt::format("{} {} {} > {}{}{} ssid {} seq {} length {}{}\n", number, kind, path.source.str(),
                           path.destination.str(), segments.empty() ? "" : " via ", fmt::join(segments, ","),
                           packet.ssid, packet.sequence, datagram.payload.size(),
                           reply ? fmt::format(" answers {} ttl {} held {:.3f}us", packet.sender_sequence,
                                               packet.sender_ttl, microseconds(held))
                                 : "");
    telemetry::JsonWriter out;
    out.open('{').field("event", kind).field("packet", number).field("source", path.source.str());
    out.field("destination", path.destination.str()).key("segments").open('[');
    for (const std::string& segment : segments)
        out.value(segment);
    out.close(']').field("length", datagram.payload.size()).field("ssid", packet.ssid).field("seq", packet.sequence);
    out.field("format", format == stamp::Format::ntp ? "ntp" : "ptp");
    out.field("synchronized", packet.error_estimate.synchronized());
    if (reply)
        out.field("sender_seq", packet.sender_sequence)
            .field("sender_ttl", packet.sender_ttl)
            .field("held_us", microseconds(held));
    return out.close('}').line();
}

} // namespace

bool is_capture(std::string_view contents) {
    constexpr std::array magic_numbers{0xa1b2c3d4U, 0xd4c3b2a1U, 0xa1b23c4dU, 0x4d3cb2a1U, 0x0a0d0d0aU};
    return std::ranges::count(magic_numbers, Reader(as_view(contents)).u32()) > 0;
}

void print_capture(std::string contents, uint16_t port, bool json) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    FILE* const file = fmemopen(contents.data(), contents.size(), "r");
    const std::unique_ptr<pcap_t, decltype(&pcap_close)> capture(pcap_fopen_offline(file, error.data()), pcap_close);
    if (!capture) {
        std::fclose(file);
        throw BadInput(fmt::format("the capture cannot be read: {}", error.data()));
    }
    bool found = false;
    for (uint64_t number = 1;; ++number) {
        pcap_pkthdr* header = nullptr;
        const uint8_t* frame = nullptr;
        const int status = pcap_next_ex(capture.get(), &header, &frame);
        if (status == PCAP_ERROR_BREAK)
            break;
        if (status != 1)
            throw BadInput(fmt::format("packet {}: {}", number, pcap_geterr(capture.get())));
        const auto datagram = datagram_in({frame, header->caplen}, pcap_datalink(capture.get()));
        if (!datagram || datagram->payload.size() < stamp::shortest_probe ||
            (datagram->encapsulation.source_port != port && datagram->encapsulation.destination_port != port))
            continue;
        print_now(describe(*datagram, number, port, json));
        found = true;
    }
    if (!found)
        throw BadInput(fmt::format("the capture has no test packets on UDP port {}; set --reflector-port", port));
}

} // namespace srpmd::cli
