// A UDP socket for both families, which tells when and how each datagram arrived.
#pragma once

#include "agent/os/socket.hpp"
#include "agent/probe/ancillary.hpp"

#include <memory>

namespace srpmd::probe {

struct Datagram {
    View payload;
    std::optional<WallTime> time; ///< absent while the kernel is still turning timestamps on
    Address source;
    Address destination;
    uint16_t source_port = 0;
    int ifindex = 0;
    uint8_t ttl = 255;
    uint8_t traffic_class = 0;
};

class UdpSocket {
public:
    static constexpr size_t batch_size = 32;

    /// Port 0 takes a free one. Throws Failure.
    explicit UdpSocket(uint16_t port);
    ~UdpSocket();

    int fd() const { return fd_.get(); }
    uint16_t port() const { return port_; }

    /// Up to batch_size datagrams, valid until the next call.
    std::span<const Datagram> receive();
    /// Whether the buffer was full and dropped something since the last call.
    bool overflowed();
    /// Sends with TTL 255. With `timestamp`, returns when it left, if that is known at once.
    std::optional<WallTime> send(const Datagram& datagram, uint16_t destination_port, bool timestamp);

private:
    struct Batch;

    Fd fd_;
    uint16_t port_;
    uint32_t drops_ = 0;
    size_t octets_read_ = 0; ///< since the last look at the drops
    std::unique_ptr<Batch> batch_;
};

} // namespace srpmd::probe
