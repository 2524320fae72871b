#include "agent/cli/decode/frames.hpp"

#include "agent/os/errors.hpp"
#include "stamp/encapsulation.hpp"

#include <fmt/core.h>
#include <pcap/dlt.h>

namespace srpmd::cli {
namespace {

Address address_in(Reader& in, size_t size) {
    return Address::from(in.take(size)).value_or(Address());
}

/// A length of 0 is what a sender with segmentation offload captures. The frame's own length counts then.
bool read_ipv4(Reader& in, size_t uncaptured, Transport& found) {
    const size_t header = size_t{in.u8() & 15U} * 4;
    const size_t total = in.skip(1).u16();
    const bool fragment = (in.skip(2).u16() & 0x3fff) != 0;
    found.protocol = in.skip(1).u8();
    found.flow.source = address_in(in.skip(2), 4);
    found.flow.destination = address_in(in, 4);
    if (fragment || header < 20 || (total != 0 && total < header))
        return false;
    in.skip(header - 20);
    found.length = total == 0 ? in.remaining() + uncaptured : total - header;
    return in.ok();
}

bool read_ipv6(Reader& in, size_t uncaptured, Transport& found) {
    constexpr uint8_t segment_routing = 4;
    const size_t payload = in.skip(4).u16();
    found.protocol = in.u8();
    found.flow.source = address_in(in.skip(1), 16);
    found.flow.destination = address_in(in, 16);
    found.length = payload == 0 ? in.remaining() + uncaptured : payload;
    while (found.protocol == IPPROTO_HOPOPTS || found.protocol == IPPROTO_ROUTING ||
           found.protocol == IPPROTO_DSTOPTS) {
        const bool routing = found.protocol == IPPROTO_ROUTING;
        found.protocol = in.u8();
        const size_t size = size_t{in.u8()} * 8 + 8;
        Reader header(in.take(size - 2));
        if (!in.ok() || size > found.length)
            return false;
        found.length -= size;
        if (routing && header.u8() == segment_routing && size >= 24) // RFC 8754 section 2: the last segment is first
            found.flow.destination = address_in(header.skip(5), 16);
    }
    return in.ok();
}

std::optional<Transport> outer_transport(const NetworkPacket& packet, size_t uncaptured) {
    Reader in(packet.octets);
    for (bool bottom = packet.ethertype != stamp::ethertype_mpls; !bottom && in.ok();)
        bottom = in.u32() & 0x100;
    Transport found{.network = packet, .protocol = IPPROTO_IPIP};
    while (found.protocol == IPPROTO_IPIP || found.protocol == IPPROTO_IPV6) {
        const unsigned version = Reader(in).u8() >> 4;
        if (!(version == 4 ? read_ipv4(in, uncaptured, found) : version == 6 && read_ipv6(in, uncaptured, found)))
            return std::nullopt;
    }
    found.captured = in.take(std::min(in.remaining(), found.length)); // without Ethernet's padding
    Reader ports(found.captured);
    found.flow.source_port = ports.u16();
    found.flow.destination_port = ports.u16();
    return ports.ok() ? std::optional(found) : std::nullopt;
}

std::optional<NetworkPacket> packet_of_type(uint16_t ethertype, Reader in) {
    while (ethertype == 0x8100 || ethertype == 0x88a8) // VLAN tags
        ethertype = in.skip(2).u16();
    if (ethertype != stamp::ethertype_ipv4 && ethertype != stamp::ethertype_ipv6 && ethertype != stamp::ethertype_mpls)
        return std::nullopt;
    return NetworkPacket{ethertype, in.rest()};
}

/// RFC 2784 and RFC 2890, and draft-foschiano-erspan for the frames that a switch mirrors.
std::optional<NetworkPacket> gre_payload(View gre) {
    constexpr uint16_t checksum = 0x8000, key = 0x2000, sequence = 0x1000, routing_or_version = 0x4007;
    constexpr uint16_t ethernet = 0x6558, erspan = 0x88be, erspan_3 = 0x22eb;
    Reader in(gre);
    const uint16_t flags = in.u16();
    const uint16_t protocol = in.u16();
    if (flags & routing_or_version)
        return std::nullopt;
    for (const uint16_t field : {checksum, key, sequence})
        in.skip(flags & field ? 4 : 0);
    if (protocol == erspan) {
        in.skip(flags & sequence ? 8 : 0); // type I has neither a sequence number nor a header
    } else if (protocol == erspan_3) {
        constexpr uint16_t frame_type = 0x7c00, ip_frame = 0x0800, has_subheader = 1;
        const uint16_t fields = in.skip(10).u16();
        in.skip(fields & has_subheader ? 8 : 0);
        if ((fields & frame_type) == ip_frame)
            return NetworkPacket{0, in.rest()};
    } else if (protocol != ethernet) {
        return packet_of_type(protocol, in);
    }
    return network_packet(in.rest(), DLT_EN10MB);
}

} // namespace

std::optional<NetworkPacket> network_packet(View frame, int link_type) {
    Reader in(frame);
    uint16_t ethertype = 0;
    if (link_type == DLT_RAW || link_type == DLT_IPV4 || link_type == DLT_IPV6)
        return NetworkPacket{0, frame};
    if (link_type == DLT_EN10MB || link_type == DLT_LINUX_SLL) {
        ethertype = in.skip(link_type == DLT_EN10MB ? 12 : 14).u16();
    } else if (link_type == DLT_LINUX_SLL2) {
        ethertype = in.u16();
        in.skip(18);
    } else {
        throw BadInput(
            fmt::format("the capture's link type is {}; Ethernet, Linux cooked and raw IP are read", link_type));
    }
    return packet_of_type(ethertype, in);
}

std::optional<Transport> transport_in(const NetworkPacket& packet, size_t uncaptured) {
    std::optional<Transport> found = outer_transport(packet, uncaptured);
    while (found && found->protocol == IPPROTO_GRE) {
        const std::optional<NetworkPacket> inner = gre_payload(found->captured);
        found = inner ? outer_transport(*inner, uncaptured) : std::nullopt;
    }
    return found;
}

std::optional<TcpSegment> tcp_segment(const Transport& transport) {
    constexpr uint8_t fin = 1;
    constexpr uint8_t syn = 2;
    constexpr uint8_t reset = 4;
    Reader in(transport.captured);
    const uint32_t sequence = in.skip(4).u32();
    const size_t header = size_t{in.skip(4).u8()} / 16 * 4;
    const uint8_t flags = in.u8();
    if (transport.protocol != IPPROTO_TCP || !in.ok() || header < 20 || header > transport.length || flags & reset)
        return std::nullopt;
    return TcpSegment{.sequence = sequence,
                      .syn = (flags & syn) != 0,
                      .fin = (flags & fin) != 0,
                      .data = Reader(transport.captured).skip(header).rest(),
                      .length = transport.length - header};
}

} // namespace srpmd::cli
