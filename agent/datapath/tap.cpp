#include "agent/datapath/tap.hpp"

#include "stamp/encapsulation.hpp"

#include <linux/filter.h>
#include <linux/if_packet.h>

namespace srpmd::datapath {
namespace {

/// The first and last port of each run. Past what a filter has room for, the last run takes in all the rest.
std::vector<std::pair<uint16_t, uint16_t>> runs_of(const std::set<uint16_t>& ports) {
    constexpr size_t most_runs = 64;
    std::vector<std::pair<uint16_t, uint16_t>> runs;
    for (const uint16_t port : ports) {
        if (runs.empty() || (port != runs.back().second + 1 && runs.size() < most_runs))
            runs.emplace_back(port, port);
        runs.back().second = port;
    }
    return runs;
}

/// Classic BPF for UDP to `ports`, right after the IP header or after an SRH with no segment left.
std::vector<sock_filter> filter_for(bool v6, const std::set<uint16_t>& ports) {
    constexpr uint8_t drop = 0xff;    // stands for the jump to the last instruction
    constexpr uint8_t matched = 0xfe; // and this for the jump past the ports
    const auto load = [](uint16_t mode, uint32_t offset) { return sock_filter{uint16_t(BPF_LD | mode), 0, 0, offset}; };
    const auto need = [](uint32_t value) { return sock_filter{BPF_JMP | BPF_JEQ | BPF_K, 0, drop, value}; };
    std::vector<sock_filter> code;
    if (v6)
        code = {BPF_STMT(BPF_LDX | BPF_IMM, 0),
                load(BPF_B | BPF_ABS, 6),
                BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_ROUTING, 0, 7),
                load(BPF_B | BPF_ABS, 43), // Segments Left
                need(0),
                load(BPF_B | BPF_ABS, 41), // Hdr Ext Len
                BPF_STMT(BPF_ALU | BPF_ADD | BPF_K, 1),
                BPF_STMT(BPF_ALU | BPF_LSH | BPF_K, 3),
                BPF_STMT(BPF_MISC | BPF_TAX, 0),
                load(BPF_B | BPF_ABS, 40),
                need(IPPROTO_UDP),
                load(BPF_H | BPF_IND, 42)};
    else
        code = {load(BPF_B | BPF_ABS, 9), need(IPPROTO_UDP), BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0),
                load(BPF_H | BPF_IND, 2)};
    for (const auto& [first, last] : runs_of(ports))
        code.insert(code.end(), {BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, first, 0, drop),
                                 BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last, 0, matched)});
    code.push_back(BPF_STMT(BPF_RET | BPF_K, 0));
    const size_t past_ports = code.size();
    code.insert(code.end(), {load(BPF_B | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE), need(PACKET_HOST),
                             BPF_STMT(BPF_RET | BPF_K, UINT16_MAX), BPF_STMT(BPF_RET | BPF_K, 0)});
    for (size_t i = 0; i < code.size(); ++i)
        if (code[i].jf == drop || code[i].jf == matched)
            code[i].jf = (code[i].jf == drop ? code.size() - 1 : past_ports) - i - 1;
    return code;
}

} // namespace

Tap::Tap(host::Network& network, bool v6, const std::set<uint16_t>& ports)
    : network_(network),
      ethertype_(v6 ? stamp::ethertype_ipv6 : stamp::ethertype_ipv4),
      fd_(open_socket(AF_PACKET, SOCK_DGRAM)) {
    const sockaddr_ll every_interface{.sll_family = AF_PACKET, .sll_protocol = htons(ethertype_)};
    set_option(fd_, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
    set_buffer(fd_, SO_RCVBUF, receive_buffer);
    if (!set_ports(ports) ||
        bind(fd_.get(), reinterpret_cast<const sockaddr*>(&every_interface), sizeof(every_interface)) != 0)
        throw Failure("cannot open a packet socket for replies: " + error_text(errno));
}

bool Tap::set_ports(const std::set<uint16_t>& ports) {
    std::vector<sock_filter> code = filter_for(ethertype_ == stamp::ethertype_ipv6, ports);
    const sock_fprog filter{static_cast<uint16_t>(code.size()), code.data()};
    return setsockopt(fd_.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0;
}

std::span<const Datagram> Tap::receive() {
    const size_t count = batch_->read(fd());
    for (size_t i = 0; i < count; ++i) {
        const int ifindex = reinterpret_cast<const sockaddr_ll*>(batch_->from(i).get())->sll_ifindex;
        const auto found = stamp::dissect(batch_->content(i), ethertype_);
        datagrams_[i] = {.time = find_timestamp(batch_->message(i)), .ifindex = ifindex};
        if (found && (found->intact || found->zero_checksum) &&
            network_.is_local(found->encapsulation.destination, network_.vrf_of(ifindex))) {
            datagrams_[i].payload = found->payload;
            datagrams_[i].source = found->encapsulation.source;
            datagrams_[i].zero_checksum = found->zero_checksum;
        }
    }
    return std::span(datagrams_).first(count);
}

bool Tap::overflowed() {
    tpacket_stats since_last_call{};
    socklen_t size = sizeof(since_last_call);
    return getsockopt(fd(), SOL_PACKET, PACKET_STATISTICS, &since_last_call, &size) == 0 &&
           since_last_call.tp_drops > 0;
}

} // namespace srpmd::datapath
