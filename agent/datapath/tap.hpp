// Copies of the UDP datagrams to some ports, taken before the firewall and NAT see them. A stateful firewall does not
// expect a reply: it comes from the endpoint, and the probe went to the first segment.
#pragma once

#include "agent/datapath/udp_socket.hpp"
#include "agent/host/network.hpp"

namespace srpmd::datapath {

class Tap final : public DatagramSource {
public:
    /// Throws Failure.
    Tap(host::Network& network, bool v6, const std::set<uint16_t>& ports);

    /// False, with errno set, if the kernel refuses.
    bool set_ports(const std::set<uint16_t>& ports);

    int fd() const override { return fd_.get(); }
    /// One that is damaged, or for another host, comes with no payload.
    std::span<const Datagram> receive() override;
    bool overflowed() override;

private:
    host::Network& network_;
    uint16_t ethertype_;
    Fd fd_;
    std::unique_ptr<ReceiveBatch> batch_{new ReceiveBatch};
    std::array<Datagram, ReceiveBatch::capacity> datagrams_;
};

} // namespace srpmd::datapath
