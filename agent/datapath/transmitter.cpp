#include "agent/datapath/transmitter.hpp"

#include <fmt/core.h>
#include <linux/filter.h>

namespace srpmd::datapath {
namespace {

enum Kind : uint8_t { raw_v6, raw_v4, link_layer };

/// Probes for a neighbor that does not answer wait in the kernel, on this socket's account. They must not block others.
constexpr int send_buffer = 64 << 20;
constexpr int timestamp_buffer = 4 << 20;
/// How long neighbor discovery can hold a packet back.
constexpr Duration longest_wait = 5s;

Fd open_sender(int family, int type, int protocol) {
    Fd socket = open_socket(family, type, protocol);
    if (!socket && errno == EAFNOSUPPORT)
        return socket;
    if (!socket)
        throw Failure(
            fmt::format("cannot open a raw socket for probes: {}; run as root or with CAP_NET_RAW", error_text(errno)));
    set_buffer(socket, SO_SNDBUF, send_buffer);
    set_buffer(socket, SO_RCVBUF, timestamp_buffer);
    set_option(socket, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_SOFTWARE);
    sock_filter drop = BPF_STMT(BPF_RET | BPF_K, 0); // nothing may take the room of the timestamps
    const sock_fprog filter{1, &drop};
    setsockopt(socket.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
    return socket;
}

} // namespace

Transmitter::Transmitter(Refused refused) : refused_(std::move(refused)), buffer_(UINT16_MAX + 2048) {
    sockets_[raw_v6].fd = open_sender(AF_INET6, SOCK_RAW, IPPROTO_RAW);
    sockets_[raw_v4].fd = open_sender(AF_INET, SOCK_RAW, IPPROTO_RAW);
    sockets_[link_layer].fd = open_sender(AF_PACKET, SOCK_DGRAM, 0);
    // Without RECVERR, the kernel does not say that its own queue dropped a packet.
    set_option(sockets_[raw_v6].fd, SOL_IPV6, IPV6_RECVERR, 1);
    set_option(sockets_[raw_v4].fd, SOL_IP, IP_RECVERR, 1);
}

std::vector<int> Transmitter::sockets() const {
    std::vector<int> all;
    for (const Socket& socket : sockets_)
        if (socket.fd)
            all.push_back(socket.fd.get());
    return all;
}

std::span<uint8_t> Transmitter::add(const stamp::Headers& headers, size_t payload_size,
                                    const forwarding::ResolvedNextHop& next_hop, bool timestamp, uint64_t tag) {
    const Address& first_hop = headers.first_hop();
    const Kind kind = !next_hop.routed_from ? link_layer : first_hop.is_v6() ? raw_v6 : raw_v4;
    const size_t size = headers.size() + payload_size;
    if (current_ != &sockets_[kind] || count_ == batch_size || used_ + size > buffer_.size())
        flush();
    current_ = &sockets_[kind];

    const std::span<uint8_t> packet = std::span(buffer_).subspan(used_, size);
    used_ += size;
    Slot& slot = slots_[count_];
    slot.tag = tag;
    slot.data = {packet.data(), size};
    msghdr& message = messages_[count_++].msg_hdr;
    message = {&slot.to, sizeof(slot.to), &slot.data, 1, &slot.control};
    if (kind == raw_v6) {
        slot.to.v6 = {.sin6_family = AF_INET6};
        std::ranges::copy(first_hop.bytes(), slot.to.v6.sin6_addr.s6_addr);
    } else if (kind == raw_v4) {
        slot.to.v4 = {.sin_family = AF_INET, .sin_addr = {htonl(first_hop.as_v4())}};
    } else {
        slot.to.link = {
            .sll_family = AF_PACKET, .sll_protocol = htons(headers.ethertype()), .sll_ifindex = next_hop.ifindex};
        if (next_hop.mac) {
            slot.to.link.sll_halen = next_hop.mac->size();
            std::ranges::copy(*next_hop.mac, slot.to.link.sll_addr);
        }
    }
    if (next_hop.routed_from)
        add_source(message, *next_hop.routed_from, next_hop.ifindex);
    if (timestamp)
        ask_timestamp(message);
    stamps_asked_ |= timestamp;
    return packet;
}

void Transmitter::flush() {
    for (size_t done = 0; done < count_;) {
        // After the first packet, an error only ends the batch. The refused packet is then first, and tried again.
        const int sent = sendmmsg(current_->fd.get(), &messages_[done], count_ - done, 0);
        if (sent > 0) {
            done += sent;
            continue;
        }
        refused_(slots_[done++].tag, errno);
        stamps_asked_ = true; // errors share the queue with timestamps
    }
    if (std::exchange(stamps_asked_, false))
        current_->stamps_due_until = now() + longest_wait;
    count_ = used_ = 0;
}

void Transmitter::read_timestamps(const std::function<void(View, WallTime)>& take) {
    for (Socket& socket : sockets_) {
        if (socket.stamps_due_until == Time())
            continue;
        if (socket.stamps_due_until < now())
            socket.stamps_due_until = {};
        read_error_queue(socket.fd.get(), take);
    }
}

void find_payload(View packet, const std::set<uint16_t>& ports, const std::function<bool(View)>& matches) {
    constexpr size_t udp_size = 8;
    for (size_t at = 0; at + udp_size < packet.size(); at += 2)
        if (ports.contains(Reader(packet.subspan(at)).u16()) && matches(packet.subspan(at + udp_size)))
            return;
}

} // namespace srpmd::datapath
