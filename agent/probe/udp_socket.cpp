#include "agent/probe/udp_socket.hpp"

#include <fmt/core.h>
#include <linux/sock_diag.h>

namespace srpmd::probe {
namespace {

constexpr int receive_buffer = 8 << 20;
constexpr size_t largest_datagram = 65'536;
/// The least that the kernel charges for a datagram beyond its payload.
constexpr size_t overhead = 512;

} // namespace

struct UdpSocket::Batch {
    struct Slot {
        SocketAddress from;
        iovec data;
        ControlBuffer<256> control;
    };

    std::array<Slot, batch_size> slots;
    std::array<mmsghdr, batch_size> messages;
    std::array<Datagram, batch_size> datagrams;
    size_t used = batch_size;
    std::array<std::array<uint8_t, largest_datagram>, batch_size> payloads; ///< resident only as far as they are used
};

UdpSocket::UdpSocket(uint16_t port) : fd_(open_socket(AF_INET6, SOCK_DGRAM)), batch_(new Batch) {
    const bool v6 = static_cast<bool>(fd_);
    if (!v6)
        fd_ = open_socket(AF_INET, SOCK_DGRAM);
    set_option(fd_, SOL_IPV6, IPV6_V6ONLY, 0);
    for (const int option : {IPV6_RECVPKTINFO, IPV6_RECVHOPLIMIT, IPV6_RECVTCLASS})
        set_option(fd_, SOL_IPV6, option, 1);
    for (const int option : {IP_PKTINFO, IP_RECVTTL, IP_RECVTOS})
        set_option(fd_, SOL_IP, option, 1);
    set_option(fd_, SOL_IPV6, IPV6_UNICAST_HOPS, 255);
    set_option(fd_, SOL_IP, IP_TTL, 255);
    set_option(fd_, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
    set_buffer(fd_, SO_RCVBUF, receive_buffer);
    if (const SocketAddress any(Address::any(v6), port); bind(fd(), any.get(), any.size) != 0) {
        const int error = errno;
        throw Failure(fmt::format("cannot listen on UDP port {}: {}; {}", port, error_text(error),
                                  error == EACCES ? "run as root or with CAP_NET_BIND_SERVICE"
                                                  : "stop the other reflector, or set reflect-port"));
    }
    port_ = local_address(fd_).port();
}

UdpSocket::~UdpSocket() = default;

std::span<const Datagram> UdpSocket::receive() {
    Batch& batch = *batch_;
    for (size_t i = 0; i < batch.used; ++i) {
        auto& [from, data, control] = batch.slots[i];
        data = {batch.payloads[i].data(), largest_datagram};
        batch.messages[i].msg_hdr = {from.get(), sizeof(from.storage), &data, 1, &control, control.size()};
    }
    batch.used = std::max(0, recvmmsg(fd(), batch.messages.data(), batch_size, 0, nullptr));
    for (size_t i = 0; i < batch.used; ++i) {
        msghdr& message = batch.messages[i].msg_hdr;
        const SocketAddress& from = batch.slots[i].from;
        Datagram& datagram = batch.datagrams[i];
        datagram = {.payload = View(batch.payloads[i]).first(batch.messages[i].msg_len),
                    .time = find_timestamp(message),
                    .source = from.address(),
                    .source_port = from.port()};
        if (const auto v4 = find_control<in_pktinfo>(message, SOL_IP, IP_PKTINFO)) {
            datagram.destination = Address::v4(ntohl(v4->ipi_addr.s_addr));
            datagram.ifindex = v4->ipi_ifindex;
            datagram.ttl = find_control<int>(message, SOL_IP, IP_TTL).value_or(255);
            datagram.traffic_class = find_control<uint8_t>(message, SOL_IP, IP_TOS).value_or(0);
        } else if (const auto v6 = find_control<in6_pktinfo>(message, SOL_IPV6, IPV6_PKTINFO)) {
            datagram.destination = *Address::from(v6->ipi6_addr.s6_addr);
            datagram.ifindex = static_cast<int>(v6->ipi6_ifindex);
            datagram.ttl = find_control<int>(message, SOL_IPV6, IPV6_HOPLIMIT).value_or(255);
            datagram.traffic_class = find_control<int>(message, SOL_IPV6, IPV6_TCLASS).value_or(0);
        }
        octets_read_ += datagram.payload.size() + overhead;
    }
    return std::span(batch.datagrams).first(batch.used);
}

bool UdpSocket::overflowed() {
    std::array<uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t size = sizeof(memory);
    if (octets_read_ == 0 || getsockopt(fd(), SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0)
        return false;
    // Bad checksums count as drops too, and anyone can send those. Only a buffer that was filling up can overflow.
    const bool was_filling =
        std::exchange(octets_read_, 0) + memory[SK_MEMINFO_RMEM_ALLOC] > memory[SK_MEMINFO_RCVBUF] / 16;
    return std::exchange(drops_, memory[SK_MEMINFO_DROPS]) != memory[SK_MEMINFO_DROPS] && was_filling;
}

std::optional<WallTime> UdpSocket::send(const Datagram& datagram, uint16_t destination_port, bool timestamp) {
    const bool scoped = datagram.source.is_link_local() || datagram.destination.is_link_local();
    SocketAddress to(datagram.destination, destination_port, scoped ? datagram.ifindex : 0);
    ControlBuffer<128> control;
    iovec data{const_cast<uint8_t*>(datagram.payload.data()), datagram.payload.size()};
    msghdr message{to.get(), to.size, &data, 1, &control};
    add_source(message, datagram.source, scoped ? datagram.ifindex : 0);
    const bool v6 = datagram.destination.is_v6();
    add_control(message, v6 ? SOL_IPV6 : SOL_IP, v6 ? IPV6_TCLASS : IP_TOS, int{datagram.traffic_class});

    const WallTime before = timestamp ? std::chrono::system_clock::now() : WallTime();
    if (timestamp)
        ask_timestamp(message);
    std::optional<WallTime> left;
    if (sendmsg(fd(), &message, 0) >= 0 && timestamp)
        read_error_queue(fd(), [&](View, WallTime time) { left = time >= before ? time : left; });
    return left;
}

} // namespace srpmd::probe
