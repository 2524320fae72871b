// Room for the messages that one recvmmsg() reads.
#pragma once

#include "agent/datapath/ancillary.hpp"
#include "agent/os/socket.hpp"

namespace srpmd::datapath {

/// Make it with `new`, and no initializer: its buffers are then resident only as far as they are used.
class ReceiveBatch {
public:
    static constexpr size_t capacity = 32;

    /// Returns how many it read. They last until the next call.
    size_t read(int socket) {
        for (size_t i = 0; i < used_; ++i) {
            auto& [from, data, control] = slots_[i];
            data = {contents_[i].data(), contents_[i].size()};
            messages_[i].msg_hdr = {from.get(), sizeof(from.storage), &data, 1, &control, control.size()};
        }
        return used_ = std::max(0, recvmmsg(socket, messages_.data(), capacity, 0, nullptr));
    }

    msghdr& message(size_t i) { return messages_[i].msg_hdr; }
    const SocketAddress& from(size_t i) const { return slots_[i].from; }
    View content(size_t i) const { return View(contents_[i]).first(messages_[i].msg_len); }

private:
    struct Slot {
        SocketAddress from;
        iovec data;
        ControlBuffer<256> control;
    };

    std::array<Slot, capacity> slots_;
    std::array<mmsghdr, capacity> messages_;
    size_t used_ = capacity;
    std::array<std::array<uint8_t, 65'536>, capacity> contents_;
};

} // namespace srpmd::datapath
