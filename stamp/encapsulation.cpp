#include "stamp/encapsulation.hpp"

namespace srpmd::stamp {
namespace {

constexpr uint8_t segment_routing_type = 4;
constexpr size_t udp_size = 8;
constexpr size_t ipv4_size = 20;
constexpr size_t ipv6_size = 40;

uint32_t sum(View data, uint32_t total = 0) {
    // RFC 1071 section 2: wider words give the same sum once their carries are folded in.
    uint64_t wide = 0;
    Reader in(data);
    while (in.remaining() >= 4)
        wide += in.u32();
    for (unsigned shift = 24; !in.empty(); shift -= 8)
        wide += uint32_t{in.u8()} << shift;
    return total + (wide & 0xffff) + (wide >> 16 & 0xffff) + (wide >> 32);
}

uint16_t checksum(uint32_t total) {
    total = (total & 0xffff) + (total >> 16);
    return static_cast<uint16_t>(~(total + (total >> 16)));
}

/// The last SID is the destination, or is a container whose last CSID is.
bool ends_at_destination(const Encapsulation& path) {
    const Container last(path.sids.back(), path.csid.value_or(CsidFormat()));
    return (path.csid && last.size() > 0 ? last.part(last.size() - 1) : path.sids.back()) == path.destination;
}

/// RFC 8200 section 8.1 and RFC 9800 section 6.5: the destination is as the last node sees it.
uint32_t pseudo_header_sum(const Encapsulation& path, size_t udp_length) {
    return sum(path.source.bytes()) + sum(path.destination.bytes()) + IPPROTO_UDP + udp_length;
}

/// `path` gives what all headers of a packet have in common.
void write_ip(Writer& out, const Address& source, const Address& destination, const Encapsulation& path,
              uint8_t protocol, size_t length, uint16_t identification = 0) {
    if (destination.is_v6()) {
        out.u32(6U << 28 | path.dscp << 22 | path.flow_label).u16(length).u8(protocol).u8(path.hop_limit);
    } else {
        constexpr uint16_t dont_fragment = 0x4000;
        out.u8(0x45).u8(path.dscp << 2).u16(ipv4_size + length).u16(identification).u16(dont_fragment);
        out.u8(path.hop_limit).u8(protocol).u16(0);
    }
    out.bytes(source.bytes()).bytes(destination.bytes());
}

size_t srh_size(const Tunnel& route) {
    const size_t entries = route.sids.size() - (route.reduced ? 1 : 0);
    return entries == 0 ? 0 : 8 + entries * sid_size;
}

/// An IPv6 header and its SRH (RFC 8754 section 2), which holds the SIDs last first.
void write_srv6(Writer& out, const Tunnel& route, const Encapsulation& path, uint8_t protocol, size_t length) {
    const auto& [source, sids, reduced] = route;
    const size_t entries = srh_size(route) / sid_size;
    write_ip(out, source, sids.front(), path, entries == 0 ? protocol : uint8_t{IPPROTO_ROUTING},
             srh_size(route) + length);
    if (entries == 0)
        return;
    out.u8(protocol).u8(2 * entries).u8(segment_routing_type).u8(sids.size() - 1).u8(entries - 1).zeros(3);
    std::for_each_n(sids.rbegin(), entries, [&](const Address& sid) { out.bytes(sid.bytes()); });
}

/// Reads one IP header, and the SRH after it, and returns the protocol that follows.
std::optional<uint8_t> read_ip(Reader& in, Encapsulation& path) {
    const uint32_t first = in.u32();
    const bool v6 = first >> 28 == 6;
    const size_t options = (first >> 24 & 15) * 4 - ipv4_size;
    if (!v6 && (first >> 28 != 4 || (in.u32() & 0x3fff) != 0))
        return std::nullopt; // not IP, or a fragment
    uint8_t protocol = in.skip(v6 ? 2 : 1).u8();
    in.skip(v6 ? 1 : 2);
    path.dscp = first >> (v6 ? 22 : 18) & 0x3f;
    path.source = Address::from(in.take(v6 ? 16 : 4)).value_or(Address());
    path.destination = Address::from(in.take(v6 ? 16 : 4)).value_or(Address());
    in.skip(v6 ? 0 : options);
    if (v6 && protocol == IPPROTO_ROUTING) {
        protocol = in.u8();
        Reader srh(in.take(in.u8() * 8 + 6));
        const bool segment_routing = srh.u8() == segment_routing_type;
        const size_t entries = srh.skip(1).u8() + 1;
        if (!segment_routing || srh.skip(3).remaining() < entries * sid_size)
            return std::nullopt;
        path.sids.resize(entries);
        std::generate(path.sids.rbegin(), path.sids.rend(), [&] { return *Address::from(srh.take(sid_size)); });
        path.destination = path.sids.back();
    }
    return protocol;
}

} // namespace

Headers::Headers(const Encapsulation& path, size_t payload_size) : first_hop_(path.destination) {
    Writer out(octets_);
    for (size_t i = 0; i < path.labels.size();
         ++i) { // RFC 3032 section 2.1, with the DSCP's class as the traffic class
        const bool entropy = i > 0 && path.labels[i - 1] == entropy_label_indicator; // RFC 6790 section 4.2: TTL 0
        out.u32(path.labels[i] << 12 | path.dscp >> 3 << 9 | (i + 1 == path.labels.size() ? 0x100 : 0) |
                (entropy ? 0 : path.hop_limit));
    }
    outer_ip_ = inner_ip_ = octets_.size();

    const size_t udp_length = udp_size + payload_size;
    const bool inserted = !path.sids.empty() && !path.outer_source;
    std::vector<Tunnel> routes = path.tunnels;
    if (!path.sids.empty())
        routes.push_back({path.outer_source.value_or(path.source),
                          path.csid ? compress(path.sids, *path.csid) : path.sids, path.reduced});
    if (inserted && !ends_at_destination(path))
        routes.back().sids.push_back(path.destination);

    const bool v6 = path.destination.is_v6();
    const uint8_t carried = inserted ? IPPROTO_UDP : v6 ? IPPROTO_IPV6 : IPPROTO_IPIP;
    size_t length = (inserted ? 0 : v6 ? ipv6_size : ipv4_size) + udp_length;
    for (const Tunnel& route : routes)
        length += ipv6_size + srh_size(route);
    for (const Tunnel& route : routes) {
        length -= ipv6_size + srh_size(route);
        inner_ip_ = octets_.size();
        write_srv6(out, route, path, &route == &routes.back() ? carried : uint8_t{IPPROTO_IPV6}, length);
    }
    if (!routes.empty())
        first_hop_ = routes.front().sids.front();
    if (!inserted) {
        // The Identification is free, since DF is set (RFC 6864). Holding the sum of the outer source, it shows our
        // reflector that this is no customer's packet.
        const uint16_t identification = routes.empty() ? 0 : ~checksum(sum(routes.back().source.bytes()));
        inner_ip_ = octets_.size();
        write_ip(out, path.source, path.destination, path, IPPROTO_UDP, udp_length, identification);
    }
    out.u16(path.source_port).u16(path.destination_port).u16(udp_length).u16(0);

    ethertype_ = !path.labels.empty() ? ethertype_mpls : first_hop_.is_v6() ? ethertype_ipv6 : ethertype_ipv4;
    octets_.shrink_to_fit();
    pseudo_header_sum_ = pseudo_header_sum(path, udp_length);
}

void Headers::write(std::span<uint8_t> packet, uint32_t flow) const {
    std::copy_n(octets_.data(), size(), packet.data()); // GCC 12 makes a loop over octets of ranges::copy
    uint32_t pseudo_header = pseudo_header_sum_;
    for (const size_t header : {outer_ip_, inner_ip_})
        if (flow != 0 && packet[header] >> 4 == 6)
            store(packet, header + 2, static_cast<uint16_t>(flow));
    if (const auto ipv4 = packet.subspan(inner_ip_, ipv4_size); ipv4[0] >> 4 == 4) {
        if (flow != 0 && ipv4[16] == 127) {
            pseudo_header += static_cast<uint16_t>(flow) - sum(ipv4.subspan(18));
            store(ipv4, 18, static_cast<uint16_t>(flow));
        }
        store(ipv4, 10, checksum(sum(ipv4)));
    }
    const auto udp = packet.subspan(size() - udp_size);
    if (flow > 1)
        store(udp, 0, static_cast<uint16_t>(Reader(udp).u16() + flow - 1));
    const uint16_t udp_checksum = checksum(sum(udp, pseudo_header));
    store(udp, 6, udp_checksum == 0 ? uint16_t{0xffff} : udp_checksum);
}

std::optional<Datagram> dissect(View packet, uint16_t ethertype) {
    Reader in(packet);
    Encapsulation path;
    for (bool bottom = ethertype != ethertype_mpls; !bottom && in.ok();) {
        const uint32_t entry = in.u32();
        path.labels.push_back(entry >> 12);
        bottom = entry & 0x100;
    }
    std::optional<uint8_t> protocol = read_ip(in, path);
    while (in.ok() && (protocol == IPPROTO_IPV6 || protocol == IPPROTO_IPIP)) {
        path.outer_source = path.source;
        protocol = read_ip(in, path);
    }
    const View udp = Reader(in).rest();
    path.source_port = in.u16();
    path.destination_port = in.u16();
    const size_t length = in.u16();
    const uint16_t given = in.u16();
    const View payload = in.take(length - udp_size);
    if (protocol != IPPROTO_UDP || !in.ok())
        return std::nullopt;
    const uint32_t pseudo_header = pseudo_header_sum(path, length);
    const bool intact =
        given == 0 ? !path.destination.is_v6()
                   : checksum(sum(udp.first(length), pseudo_header)) == 0 || checksum(pseudo_header) + given == 0xffff;
    return Datagram{std::move(path), payload, intact, given == 0 && !intact};
}

} // namespace srpmd::stamp
