// The ICMP errors that routers return about a probe (RFC 792 and RFC 4443).
#pragma once

#include "wire/address.hpp"

namespace srpmd::stamp {

struct IcmpError {
    enum Kind : uint8_t { unreachable, port_unreachable, too_big, time_exceeded, parameter_problem };

    Kind kind = unreachable;
    Address source;
    Address destination;     ///< where the quoted packet was going at that moment
    bool bare = false;       ///< that packet had no SRH and no outer header
    bool prohibited = false; ///< by a firewall

    /// Whether the packet got to this host, which would not hand it to a socket.
    bool is_refusal_by(const Address& host) const {
        return source == host && (kind == port_unreachable || (prohibited && destination == host));
    }
    /// Such as "Time Exceeded from 2001:db8:2::1".
    std::string str() const;
};

struct IcmpMessage {
    IcmpError error;
    View quoted; ///< from its first IP header on
};

/// `message` starts at the ICMP header. Nothing if it is no error, or quotes no whole IP header.
std::optional<IcmpMessage> read_icmp(View message, const Address& source);

} // namespace srpmd::stamp
