// Frames between the host under test and its peer.
#pragma once

#include "stamp/encapsulation.hpp"
#include "stamp/packet.hpp"

#include <numeric>

namespace srpmd {

constexpr uint16_t reflector_port = 862;
constexpr uint16_t reply_port = 50000;
constexpr uint16_t peer_port = 40000;
constexpr size_t link_size = 14;
constexpr std::array<uint8_t, 6> our_mac{2, 0, 0, 0, 0, 1};
constexpr std::array<uint8_t, 6> peer_mac{2, 0, 0, 0, 0, 2};

inline Address ours(bool v6) {
    return *Address::parse(v6 ? "2001:db8:1::1" : "192.0.2.1");
}

inline Address peers(bool v6) {
    return *Address::parse(v6 ? "2001:db8:9::1" : "203.0.113.9");
}

inline Address elsewhere(bool v6) {
    return *Address::parse(v6 ? "2001:db8:5::1" : "203.0.113.5");
}

/// From the peer to one of our ports.
inline stamp::Encapsulation inbound(bool v6, uint16_t port) {
    return {.source = peers(v6), .destination = ours(v6), .source_port = peer_port, .destination_port = port};
}

/// With an SRH of this many SIDs, and an outer header if the packet is IPv4.
inline stamp::Encapsulation with_srh(stamp::Encapsulation path, size_t sids) {
    path.sids.assign(sids - 1, elsewhere(true));
    path.sids.push_back(path.destination.is_v6() ? path.destination : ours(true));
    if (!path.destination.is_v6())
        path.outer_source = peers(true);
    return path;
}

inline stamp::Encapsulation with_labels(stamp::Encapsulation path, std::vector<Label> labels) {
    path.labels = std::move(labels);
    return path;
}

/// An Ethernet frame to us, as its first hop would see the rest.
inline Bytes frame(const stamp::Encapsulation& path, View payload) {
    const stamp::Headers headers(path, payload.size());
    Bytes bytes;
    Writer(bytes).bytes(our_mac).bytes(peer_mac).u16(headers.ethertype()).zeros(headers.size()).bytes(payload);
    headers.write(std::span(bytes).subspan(link_size));
    return bytes;
}

/// The same after its last segment.
inline Bytes finished(const stamp::Encapsulation& path, View payload) {
    Bytes bytes = frame(path, payload);
    if (!path.sids.empty()) {
        const size_t header = link_size + 4 * path.labels.size();
        std::ranges::copy(path.sids.back().bytes(), &bytes[header + 24]);
        bytes[header + 43] = 0; // Segments Left
    }
    return bytes;
}

inline Bytes counting(size_t size) {
    Bytes bytes(size);
    std::iota(bytes.begin(), bytes.end(), 1);
    return bytes;
}

inline Bytes probe_payload(View tlvs = {}, stamp::Format format = stamp::Format::ntp) {
    Bytes payload(stamp::unauthenticated.size);
    write_packet(payload, stamp::unauthenticated,
                 {0x01020304, 0x1122334455667788, stamp::Clock().estimate(format), 0xbeef});
    Writer(payload).bytes(tlvs);
    return payload;
}

} // namespace srpmd
