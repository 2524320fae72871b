// Sends whole packets in batches, through a packet socket, or a raw one where the kernel is to route them.
#pragma once

#include "agent/datapath/ancillary.hpp"
#include "agent/forwarding/resolver.hpp"
#include "agent/os/socket.hpp"

#include <linux/if_packet.h>

namespace srpmd::datapath {

class Transmitter {
public:
    /// Called from add() or flush() with the tag of a packet that the kernel refused, and errno.
    using Refused = std::function<void(uint64_t tag, int error)>;

    /// Throws Failure.
    explicit Transmitter(Refused refused);

    std::vector<int> sockets() const;

    /// Queues a packet, and returns the room for it, which the caller fills before the next call.
    std::span<uint8_t> add(const stamp::Headers& headers, size_t payload_size,
                           const forwarding::ResolvedNextHop& next_hop, bool timestamp, uint64_t tag);
    void flush();
    /// Hands over the timestamps that add() asked for, each with the start of its packet.
    void read_timestamps(const std::function<void(View, WallTime)>& take);

private:
    static constexpr size_t batch_size = 64;

    struct Socket {
        Fd fd;
        Time stamps_due_until; ///< spares a system call while eBPF does the stamping
    };
    struct Slot {
        union {
            sockaddr_in6 v6;
            sockaddr_in v4;
            sockaddr_ll link;
        } to;
        iovec data;
        ControlBuffer<CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(uint32_t))> control;
        uint64_t tag;
    };

    Refused refused_;
    std::array<Socket, 3> sockets_;
    Socket* current_ = nullptr; ///< of the queued packets
    bool stamps_asked_ = false;
    size_t count_ = 0;
    size_t used_ = 0;
    std::array<Slot, batch_size> slots_{};
    std::array<mmsghdr, batch_size> messages_{};
    Bytes buffer_;
};

/// Finds the UDP payload in a packet that was sent from one of `ports`, whatever headers come first and however it was
/// cut. Calls `matches` with each place that could be it, until that returns true.
void find_payload(View packet, const std::set<uint16_t>& ports, const std::function<bool(View)>& matches);

} // namespace srpmd::datapath
