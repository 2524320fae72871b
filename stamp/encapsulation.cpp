#include "stamp/encapsulation.hpp"

namespace srpmd::stamp {
namespace {

constexpr uint8_t ttl = 255;
constexpr uint8_t segment_routing_type = 4;
constexpr size_t udp_size = 8;
constexpr size_t ipv4_size = 20;
constexpr size_t ipv6_size = 40;
constexpr size_t sid_size = 16;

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

bool is_zero(View octets) {
    return std::ranges::all_of(octets, [](uint8_t octet) { return octet == 0; });
}

/// The CSIDs after the block; none for a SID that has other bits set, and so travels whole.
std::vector<View> csids_of(const Address& sid, CsidFormat format) {
    std::vector<View> csids;
    Reader in = Reader(sid.bytes()).skip(format.block);
    for (Reader next = in; !is_zero(next.take(format.csid));)
        csids.push_back(in.take(format.csid));
    return is_zero(in.rest()) ? csids : std::vector<View>();
}

/// The last SID is the destination, or is a container whose last CSID is.
bool ends_at_destination(const Encapsulation& path) {
    const Address& last = path.sids.back();
    const std::vector<View> csids = path.csid ? csids_of(last, *path.csid) : std::vector<View>();
    if (csids.empty())
        return last == path.destination;
    Bytes final_sid;
    Writer(final_sid).bytes(last.bytes().first(path.csid->block)).bytes(csids.back());
    final_sid.resize(sid_size);
    return Address::from(final_sid) == path.destination;
}

void write_ip(Writer& out, const Address& source, const Address& destination, uint8_t dscp, uint8_t protocol,
              size_t length) {
    if (destination.is_v6()) {
        out.u32(6U << 28 | dscp << 22).u16(length).u8(protocol).u8(ttl);
    } else {
        constexpr uint16_t dont_fragment = 0x4000;
        out.u8(0x45).u8(dscp << 2).u16(ipv4_size + length).u16(0).u16(dont_fragment).u8(ttl).u8(protocol).u16(0);
    }
    out.bytes(source.bytes()).bytes(destination.bytes());
}

/// An IPv6 header and its SRH (RFC 8754 section 2), which holds the SIDs last first.
void write_srv6(Writer& out, const Encapsulation& path, const std::vector<Address>& sids, uint8_t protocol,
                size_t length) {
    const Address source = path.outer_source.value_or(path.source);
    const size_t entries = sids.size() - (path.reduced ? 1 : 0);
    if (entries == 0)
        return write_ip(out, source, sids.front(), path.dscp, protocol, length);
    write_ip(out, source, sids.front(), path.dscp, IPPROTO_ROUTING, 8 + entries * sid_size + length);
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

std::vector<Address> compress(const std::vector<Address>& sids, CsidFormat format) {
    std::vector<Address> packed;
    Bytes open; // the block and the CSIDs of the container being filled
    const auto close = [&] {
        if (open.empty())
            return;
        open.resize(sid_size);
        packed.push_back(*Address::from(open));
        open.clear();
    };
    for (const Address& sid : sids) {
        const View block = sid.bytes().first(format.block);
        const std::vector<View> csids = csids_of(sid, format);
        if (csids.empty()) {
            close();
            packed.push_back(sid);
            continue;
        }
        // RFC 9800 section 6.2: a SID's node and function stay in one container.
        if (open.empty() || open.size() + csids.size() * format.csid > sid_size ||
            !std::equal(block.begin(), block.end(), open.begin())) {
            close();
            Writer(open).bytes(block);
        }
        for (const View csid : csids)
            Writer(open).bytes(csid);
    }
    close();
    return packed;
}

Headers::Headers(const Encapsulation& path, size_t payload_size) : first_hop_(path.destination) {
    Writer out(octets_);
    for (size_t i = 0; i < path.labels.size();
         ++i) { // RFC 3032 section 2.1, with the DSCP's class as the traffic class
        const bool entropy = i > 0 && path.labels[i - 1] == entropy_label_indicator; // RFC 6790 section 4.2: TTL 0
        out.u32(path.labels[i] << 12 | path.dscp >> 3 << 9 | (i + 1 == path.labels.size() ? 0x100 : 0) |
                (entropy ? 0 : ttl));
    }
    outer_ip_ = inner_ip_ = octets_.size();

    const size_t udp_length = udp_size + payload_size;
    const bool v6 = path.destination.is_v6();
    const bool inserted = !path.sids.empty() && !path.outer_source;
    if (!path.sids.empty()) {
        std::vector<Address> sids = path.csid ? compress(path.sids, *path.csid) : path.sids;
        if (inserted && !ends_at_destination(path))
            sids.push_back(path.destination);
        first_hop_ = sids.front();
        if (inserted)
            write_srv6(out, path, sids, IPPROTO_UDP, udp_length);
        else
            write_srv6(out, path, sids, v6 ? IPPROTO_IPV6 : IPPROTO_IPIP, (v6 ? ipv6_size : ipv4_size) + udp_length);
    }
    if (!inserted) {
        inner_ip_ = octets_.size();
        write_ip(out, path.source, path.destination, path.dscp, IPPROTO_UDP, udp_length);
    }
    out.u16(path.source_port).u16(path.destination_port).u16(udp_length).u16(0);

    ethertype_ = !path.labels.empty() ? ethertype_mpls : first_hop_.is_v6() ? ethertype_ipv6 : ethertype_ipv4;
    octets_.shrink_to_fit();
    // RFC 8200 section 8.1 and RFC 9800 section 6.5: the destination as the last node sees it.
    pseudo_header_sum_ = sum(path.source.bytes()) + sum(path.destination.bytes()) + IPPROTO_UDP + udp_length;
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
    if (protocol == IPPROTO_IPV6 || protocol == IPPROTO_IPIP) {
        path.outer_source = path.source;
        protocol = read_ip(in, path);
    }
    path.source_port = in.u16();
    path.destination_port = in.u16();
    const size_t length = in.u16();
    const View payload = in.skip(2).take(length - udp_size);
    if (protocol != IPPROTO_UDP || !in.ok())
        return std::nullopt;
    return Datagram{std::move(path), payload};
}

} // namespace srpmd::stamp
