// The control messages of sendmsg() and recvmsg().
#pragma once

#include "wire/address.hpp"
#include "wire/time.hpp"

#include <cstring>
#include <linux/net_tstamp.h>
#include <netinet/in.h>
#include <sys/socket.h>

namespace srpmd::datapath {

template <size_t Size>
struct alignas(cmsghdr) ControlBuffer : std::array<uint8_t, Size> {};

/// Appends to msg_control, which has room.
template <typename T>
void add_control(msghdr& message, int level, int type, const T& value) {
    auto* const header =
        reinterpret_cast<cmsghdr*>(static_cast<uint8_t*>(message.msg_control) + message.msg_controllen);
    std::memset(header, 0, CMSG_SPACE(sizeof(T)));
    *header = {CMSG_LEN(sizeof(T)), level, type};
    std::memcpy(CMSG_DATA(header), &value, sizeof(T));
    message.msg_controllen += CMSG_SPACE(sizeof(T));
}

template <typename T>
std::optional<T> find_control(msghdr& message, int level, int type) {
    for (cmsghdr* header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
        if (header->cmsg_level == level && header->cmsg_type == type && header->cmsg_len >= CMSG_LEN(sizeof(T))) {
            T value;
            std::memcpy(&value, CMSG_DATA(header), sizeof(T));
            return value;
        }
    }
    return std::nullopt;
}

inline void add_source(msghdr& message, const Address& source, int ifindex = 0) {
    if (!source.is_v6())
        return add_control(message, SOL_IP, IP_PKTINFO, in_pktinfo{ifindex, {htonl(source.as_v4())}});
    in6_pktinfo info{.ipi6_ifindex = static_cast<unsigned>(ifindex)};
    std::ranges::copy(source.bytes(), info.ipi6_addr.s6_addr);
    add_control(message, SOL_IPV6, IPV6_PKTINFO, info);
}

/// Asks for the moment just before the egress hook. Every device has that one, unlike the driver's timestamp.
inline void ask_timestamp(msghdr& message) {
    add_control(message, SOL_SOCKET, SO_TIMESTAMPING, uint32_t{SOF_TIMESTAMPING_TX_SCHED});
}

inline std::optional<WallTime> find_timestamp(msghdr& message) {
    const auto stamp = find_control<timespec>(message, SOL_SOCKET, SO_TIMESTAMPING);
    if (!stamp || stamp->tv_sec == 0)
        return std::nullopt;
    return WallTime(std::chrono::seconds(stamp->tv_sec) + Duration(stamp->tv_nsec));
}

/// Hands each timestamp in a socket's error queue to `take`, with the start of its packet.
template <std::invocable<View, WallTime> Take>
void read_error_queue(int socket, Take&& take) {
    for (std::array<uint8_t, 1400> packet;;) {
        ControlBuffer<256> control;
        iovec data{packet.data(), packet.size()};
        msghdr message{.msg_iov = &data, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = control.size()};
        const ssize_t size = recvmsg(socket, &message, MSG_ERRQUEUE);
        if (size < 0)
            return;
        if (const auto time = find_timestamp(message))
            take(View(packet).first(size), *time);
    }
}

} // namespace srpmd::datapath
