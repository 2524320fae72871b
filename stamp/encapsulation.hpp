// The headers that carry a test packet along an SR path: MPLS labels, IPv6 with an SRH, IP and UDP.
#pragma once

#include "stamp/csid.hpp"

namespace srpmd::stamp {

/// A further outer IPv6 header, such as a binding SID adds.
struct Tunnel {
    Address source;
    std::vector<Address> sids;
    bool reduced = false;

    bool operator==(const Tunnel&) const = default;
};

struct Encapsulation {
    Address source;
    Address destination;
    uint16_t source_port = 0;
    uint16_t destination_port = 0;
    uint8_t dscp = 0;
    std::vector<Label> labels;
    /// Without `outer_source`, the SRH goes into the packet's own header and ends at `destination`.
    std::vector<Address> sids;
    std::optional<Address> outer_source;
    bool reduced = false; ///< the first SID is only in the destination address (RFC 8754 section 4.1.1)
    std::optional<CsidFormat> csid;
    std::vector<Tunnel> tunnels; ///< around all that, the outermost first
    uint32_t flow_label = 0;
    uint8_t hop_limit = 255;

    bool operator==(const Encapsulation&) const = default;
};

/// Headers laid out once, then put in front of each payload of one size.
class Headers {
public:
    Headers() = default;
    Headers(const Encapsulation& encapsulation, size_t payload_size);

    size_t size() const { return octets_.size(); }
    uint16_t ethertype() const { return ethertype_; }
    /// The destination of the outermost IP header.
    const Address& first_hop() const { return first_hop_; }

    /// Completes `packet`, whose payload is already in place after size() octets. A `flow` from 1 up selects an ECMP
    /// member: it becomes the flow label and the host part of a destination in 127/8 (RFC 9503 appendix A), and each
    /// flow after the first has the next source port.
    void write(std::span<uint8_t> packet, uint32_t flow = 0) const;

private:
    Bytes octets_;
    Address first_hop_;
    uint16_t ethertype_ = 0;
    uint16_t outer_ip_ = 0;
    uint16_t inner_ip_ = 0;
    uint32_t pseudo_header_sum_ = 0;
};

/// A UDP datagram found behind any of these headers.
struct Datagram {
    Encapsulation encapsulation; ///< the SIDs as far as the SRH holds them
    View payload;
    bool intact = false;        ///< its checksum is right, or still waits for a NIC after only virtual links
    bool zero_checksum = false; ///< over IPv6, where it is not optional (RFC 8200 section 8.1)
};

std::optional<Datagram> dissect(View packet, uint16_t ethertype);

constexpr uint16_t ethertype_ipv4 = 0x0800;
constexpr uint16_t ethertype_ipv6 = 0x86dd;
constexpr uint16_t ethertype_mpls = 0x8847;
constexpr Label ipv4_explicit_null = 0;
constexpr Label ipv6_explicit_null = 2;
constexpr Label implicit_null = 3;
constexpr Label entropy_label_indicator = 7;

} // namespace srpmd::stamp
