#include "stamp/icmp.hpp"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

namespace srpmd::stamp {
namespace {

std::optional<IcmpError::Kind> ipv6_kind(uint8_t type, uint8_t code) {
    switch (type) {
    case ICMP6_DST_UNREACH:
        return code == ICMP6_DST_UNREACH_NOPORT ? IcmpError::port_unreachable : IcmpError::unreachable;
    case ICMP6_PACKET_TOO_BIG: return IcmpError::too_big;
    case ICMP6_TIME_EXCEEDED: return IcmpError::time_exceeded;
    case ICMP6_PARAM_PROB: return IcmpError::parameter_problem;
    default: return std::nullopt;
    }
}

std::optional<IcmpError::Kind> ipv4_kind(uint8_t type, uint8_t code) {
    switch (type) {
    case ICMP_DEST_UNREACH:
        return code == ICMP_PORT_UNREACH  ? IcmpError::port_unreachable
               : code == ICMP_FRAG_NEEDED ? IcmpError::too_big
                                          : IcmpError::unreachable;
    case ICMP_TIME_EXCEEDED: return IcmpError::time_exceeded;
    case ICMP_PARAMETERPROB: return IcmpError::parameter_problem;
    default: return std::nullopt;
    }
}

bool is_prohibition(bool v6, uint8_t type, uint8_t code) {
    constexpr uint8_t failed_policy = 5, reject_route = 6; // RFC 4443 section 3.1
    return v6 ? type == ICMP6_DST_UNREACH &&
                    (code == ICMP6_DST_UNREACH_ADMIN || code == failed_policy || code == reject_route)
              : type == ICMP_DEST_UNREACH &&
                    (code == ICMP_NET_ANO || code == ICMP_HOST_ANO || code == ICMP_PKT_FILTERED);
}

} // namespace

std::string IcmpError::str() const {
    constexpr std::array names{"Destination Unreachable", "Port Unreachable", "Packet Too Big", "Time Exceeded",
                               "Parameter Problem"};
    return std::string(names[kind]) + " from " + source.str();
}

std::optional<IcmpMessage> read_icmp(View message, const Address& source) {
    Reader in(message);
    const uint8_t type = in.u8();
    const uint8_t code = in.u8();
    const auto kind = source.is_v6() ? ipv6_kind(type, code) : ipv4_kind(type, code);
    const View quoted = in.skip(6).rest();
    const auto destination =
        Address::from(source.is_v6() ? Reader(quoted).skip(24).take(16) : Reader(quoted).skip(16).take(4));
    if (!kind || !destination)
        return std::nullopt;
    const uint8_t next_header = quoted[source.is_v6() ? 6 : 9];
    return IcmpMessage{
        {*kind, source, *destination, next_header == IPPROTO_UDP, is_prohibition(source.is_v6(), type, code)}, quoted};
}

} // namespace srpmd::stamp
