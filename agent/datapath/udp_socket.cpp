#include "agent/datapath/udp_socket.hpp"

#include <fmt/core.h>
#include <linux/sock_diag.h>

namespace srpmd::datapath {
namespace {

/// The least that the kernel charges for a datagram beyond its payload.
constexpr size_t overhead = 512;
constexpr int flow_information = 11; ///< IPV6_FLOWINFO, whose header clashes with the C library's
constexpr uint32_t flow_label_mask = 0xfffff;

} // namespace

UdpSocket::UdpSocket() : fd_(open_socket(AF_INET6, SOCK_DGRAM)), v6_(static_cast<bool>(fd_)) {
    if (!v6_)
        fd_ = open_socket(AF_INET, SOCK_DGRAM);
    set_option(fd_, SOL_IPV6, IPV6_V6ONLY, 0);
    for (const int option : {IPV6_RECVPKTINFO, IPV6_RECVHOPLIMIT, IPV6_RECVTCLASS, flow_information})
        set_option(fd_, SOL_IPV6, option, 1);
    for (const int option : {IP_PKTINFO, IP_RECVTTL, IP_RECVTOS})
        set_option(fd_, SOL_IP, option, 1);
    set_option(fd_, SOL_IPV6, IPV6_UNICAST_HOPS, 255);
    set_option(fd_, SOL_IP, IP_TTL, 255);
    set_option(fd_, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
    set_buffer(fd_, SO_RCVBUF, receive_buffer);
}

UdpSocket::UdpSocket(uint16_t port, std::string_view setting) : UdpSocket() {
    listen(port, setting);
}

UdpSocket::UdpSocket(const UdpSocket& beside, host::Vrf vrf) : UdpSocket() {
    if (!set_option(fd_, SOL_SOCKET, SO_BINDTOIFINDEX, vrf))
        throw Failure("cannot bind a socket to it: " + error_text(errno));
    // The two share the port only for this moment, so that a second reflector still fails to start.
    const auto share = [&](bool on) {
        set_option(beside.fd_, SOL_SOCKET, SO_REUSEADDR, on);
        set_option(fd_, SOL_SOCKET, SO_REUSEADDR, on);
    };
    share(true);
    const std::shared_ptr<void> afterwards(nullptr, [&](void*) { share(false); });
    listen(beside.port(), "another port");
}

void UdpSocket::listen(uint16_t port, std::string_view setting) {
    if (const SocketAddress any(Address::any(v6_), port); bind(fd(), any.get(), any.size) != 0) {
        const int error = errno;
        throw Failure(fmt::format("cannot listen on UDP port {}: {}; {}", port, error_text(error),
                                  error == EACCES ? "run as root or with CAP_NET_BIND_SERVICE"
                                                  : fmt::format("stop the program that has it, or set {}", setting)));
    }
    port_ = local_address(fd_).port();
}

std::span<const Datagram> UdpSocket::receive() {
    if (!batch_) {
        batch_ = std::make_unique_for_overwrite<ReceiveBatch>();
        datagrams_.resize(ReceiveBatch::capacity);
    }
    const size_t count = batch_->read(fd());
    for (size_t i = 0; i < count; ++i) {
        msghdr& message = batch_->message(i);
        const SocketAddress& from = batch_->from(i);
        Datagram& datagram = datagrams_[i];
        datagram = {.payload = batch_->content(i),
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
            datagram.flow_label =
                ntohl(find_control<uint32_t>(message, SOL_IPV6, flow_information).value_or(0)) & flow_label_mask;
        }
        octets_read_ += datagram.payload.size() + overhead;
    }
    return std::span(datagrams_).first(count);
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
    ControlBuffer<160> control;
    iovec data{const_cast<uint8_t*>(datagram.payload.data()), datagram.payload.size()};
    msghdr message{to.get(), to.size, &data, 1, &control};
    add_source(message, datagram.source, scoped ? datagram.ifindex : 0);
    const bool v6 = datagram.destination.is_v6();
    add_control(message, v6 ? SOL_IPV6 : SOL_IP, v6 ? IPV6_TCLASS : IP_TOS, int{datagram.traffic_class});

    const WallTime before = timestamp ? std::chrono::system_clock::now() : WallTime();
    if (timestamp)
        ask_timestamp(message);
    std::optional<WallTime> left;
    const size_t without_flow_label = message.msg_controllen;
    if (v6 && datagram.flow_label != 0)
        add_control(message, SOL_IPV6, flow_information, htonl(datagram.flow_label));
    bool sent = sendmsg(fd(), &message, 0) >= 0;
    // While another program holds an exclusive flow label, the kernel refuses all that were not leased.
    if (!sent && errno == EINVAL && std::exchange(message.msg_controllen, without_flow_label) != without_flow_label)
        sent = sendmsg(fd(), &message, 0) >= 0;
    if (sent && timestamp)
        read_error_queue(fd(), [&](View, WallTime time) { left = time >= before ? time : left; });
    return left;
}

} // namespace srpmd::datapath
