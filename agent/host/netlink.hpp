// Requests to the kernel's routing netlink, its answers and its notifications.
#pragma once

#include "agent/os/loop.hpp"
#include "wire/address.hpp"

#include <cstring>
#include <linux/rtnetlink.h>

struct mnl_socket;

namespace srpmd::netlink {

/// The kernel's structure or integer at the start of `data`; zero as far as `data` is too short.
template <typename T>
T read(View data) {
    T value{};
    if (!data.empty())
        std::memcpy(&value, data.data(), std::min(sizeof(T), data.size()));
    return value;
}

class Attributes {
public:
    /// The attributes that follow a header of `offset` octets.
    explicit Attributes(View data, size_t offset = 0) : data_(Reader(data).skip(NLMSG_ALIGN(offset)).rest()) {}

    // An absent attribute reads as empty, or as zero.
    View operator[](uint16_t type) const;
    uint32_t u32(uint16_t type) const { return read<uint32_t>((*this)[type]); }
    std::string text(uint16_t type) const;
    std::optional<Address> address(uint16_t type) const { return Address::from((*this)[type]); }
    Attributes nested(uint16_t type) const { return Attributes((*this)[type]); }

private:
    View data_;
};

struct Message {
    uint16_t type;
    View payload;

    template <typename Header>
    std::pair<Header, Attributes> parse() const {
        return {read<Header>(payload), Attributes(payload, sizeof(Header))};
    }
};

using Handler = std::function<void(const Message&)>;

class Request {
public:
    /// NLM_F_DUMP in `flags` asks for a whole table.
    template <typename Header>
    Request(uint16_t type, uint16_t flags, const Header& header) {
        std::memcpy(start(type, flags, sizeof(header)), &header, sizeof(header));
    }

    Request& add(uint16_t type, View value);
    Request& add(uint16_t type, uint32_t value);

private:
    friend class Socket;
    void* start(uint16_t type, uint16_t flags, size_t header_size);
    nlmsghdr* message() { return reinterpret_cast<nlmsghdr*>(buffer_.data()); }

    alignas(nlmsghdr) std::array<uint8_t, 256> buffer_{};
};

class Socket {
public:
    /// A socket either listens to `groups` (RTNLGRP_*) or makes requests. Throws Failure.
    explicit Socket(std::initializer_list<int> groups = {}, int protocol = NETLINK_ROUTE);

    int fd() const;
    /// Passes on each message of the answer, and returns 0 or an errno: EINTR for a dump of a table that changed
    /// meanwhile. The kernel answers within the call. `handler` must not use this socket.
    int ask(Request request, const Handler& handler = {});
    /// Passes on the notifications that are waiting. False if some were lost.
    bool drain(const Handler& handler = {});

private:
    /// Reads one datagram, and returns 0 or an errno.
    int receive(const std::function<void(const nlmsghdr&)>& each);

    std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
    uint32_t sequence_ = 0;
    Bytes buffer_;
};

/// Tells that something in `groups` changed, without reading what. Once it has rung, it costs nothing until rearm(),
/// however many notifications follow: the kernel drops them.
class Bell {
public:
    Bell(Loop& loop, std::initializer_list<int> groups, Callback callback);

    /// Returns whether it had rung. Call it before reading the kernel's state, so that no change falls in between.
    bool rearm();

private:
    void listen();

    Loop& loop_;
    Callback callback_;
    Socket socket_;
    std::optional<Watch> watch_;
};

} // namespace srpmd::netlink
