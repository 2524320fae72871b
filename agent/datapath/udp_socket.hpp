// A UDP socket for both families, which tells when and how each datagram arrived.
#pragma once

#include "agent/datapath/receive_batch.hpp"
#include "agent/host/network.hpp"

#include <memory>

namespace srpmd::datapath {

struct Datagram {
    View payload;
    std::optional<WallTime> time; ///< absent while the kernel is still turning timestamps on
    Address source;
    Address destination;
    uint16_t source_port = 0;
    int ifindex = 0;
    uint8_t ttl = 255;
    uint8_t traffic_class = 0;
    uint32_t flow_label = 0;
    bool zero_checksum = false; ///< over IPv6; only a tap gets such a datagram
};

class DatagramSource {
public:
    virtual ~DatagramSource() = default;

    virtual int fd() const = 0;
    /// Up to a batch of datagrams, valid until the next call.
    virtual std::span<const Datagram> receive() = 0;
    /// Whether the buffer was full and dropped something since the last call.
    virtual bool overflowed() = 0;

protected:
    static constexpr int receive_buffer = 8 << 20;
};

class UdpSocket final : public DatagramSource {
public:
    /// Port 0 takes a free one. Throws Failure, which names `setting` as the way to choose another.
    explicit UdpSocket(uint16_t port, std::string_view setting = "reflect-port");
    /// Listens in a VRF, on the port of a socket that listens in the default one. Throws Failure.
    UdpSocket(const UdpSocket& beside, host::Vrf vrf);

    int fd() const override { return fd_.get(); }
    uint16_t port() const { return port_; }

    std::span<const Datagram> receive() override;
    bool overflowed() override;
    /// Sends with TTL 255. With `timestamp`, returns when it left, if that is known at once.
    std::optional<WallTime> send(const Datagram& datagram, uint16_t destination_port, bool timestamp);

private:
    UdpSocket();
    void listen(uint16_t port, std::string_view setting);

    Fd fd_;
    bool v6_ = true;
    uint16_t port_ = 0;
    uint32_t drops_ = 0;
    size_t octets_read_ = 0;              ///< since the last look at the drops
    std::unique_ptr<ReceiveBatch> batch_; ///< none until needed, since eBPF leaves most sockets nothing to read
    std::vector<Datagram> datagrams_;
};

} // namespace srpmd::datapath
