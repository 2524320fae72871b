// Finds the TCP segment or the UDP datagram in a captured frame.
#pragma once

#include "wire/address.hpp"

namespace srpmd::cli {

/// One direction of a conversation.
struct Flow {
    Address source;
    Address destination;
    uint16_t source_port = 0;
    uint16_t destination_port = 0;

    bool uses(uint16_t port) const { return source_port == port || destination_port == port; }
    auto operator<=>(const Flow&) const = default;
};

struct NetworkPacket {
    uint16_t ethertype = 0; ///< 0 for raw IP
    View octets;
};

/// Nothing unless the frame holds IP or MPLS. Throws BadInput for a link type that is not known.
std::optional<NetworkPacket> network_packet(View frame, int link_type);

struct Transport {
    NetworkPacket network; ///< that holds it, inside any GRE
    Flow flow;
    uint8_t protocol = 0;
    View captured;     ///< from its header on
    size_t length = 0; ///< on the wire, which is more if the capture cut it short
};

/// Looks behind labels, extension headers, IP tunnels, GRE and ERSPAN. `uncaptured` octets were cut from the end of the
/// frame. Nothing for a fragment.
std::optional<Transport> transport_in(const NetworkPacket& packet, size_t uncaptured);

struct TcpSegment {
    uint32_t sequence = 0;
    bool syn = false;
    bool fin = false;
    View data;         ///< as far as it was captured
    size_t length = 0; ///< of the data on the wire
};

/// Nothing for another protocol, and for a reset, whose data is no part of the stream.
std::optional<TcpSegment> tcp_segment(const Transport& transport);

} // namespace srpmd::cli
