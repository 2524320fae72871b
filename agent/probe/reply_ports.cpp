#include "agent/probe/reply_ports.hpp"

#include "agent/config/settings.hpp"
#include "agent/os/log.hpp"

#include <sys/epoll.h>

namespace srpmd::probe {

ReplyPorts::ReplyPorts(host::Network& network, Callback changed)
    : network_(network), changed_(std::move(changed)), poll_(epoll_create1(EPOLL_CLOEXEC)) {
    if (!poll_)
        throw Failure("cannot wait for replies: " + error_text(errno));
}

void ReplyPorts::poll(Input& input) {
    epoll_event event{.events = EPOLLIN, .data = {.ptr = &input}};
    if (epoll_ctl(poll_.get(), EPOLL_CTL_ADD, input.source->fd(), &event) != 0)
        throw Failure("cannot wait for replies: " + error_text(errno));
}

/// Adds a claim to a port, or to a free one for 0.
uint16_t ReplyPorts::open(uint16_t number) {
    if (!ports_.contains(number)) {
        auto socket = std::make_unique<datapath::UdpSocket>(number, "source-port");
        Port& port = ports_[number = socket->port()];
        poll((port.sockets[network_.own_vrf()] = {std::move(socket)}).input);
        for (const host::Vrf vrf : other_vrfs_)
            open_in(port, vrf);
    }
    ++ports_[number].claims;
    return number;
}

void ReplyPorts::open_in(Port& port, host::Vrf vrf) try {
    auto socket = std::make_unique<datapath::UdpSocket>(*port.sockets.at(network_.own_vrf()).source, vrf);
    poll((port.sockets[vrf] = {std::move(socket)}).input);
} catch (const Failure& failure) {
    log::warning("some replies in a VRF may not be received: {}", failure.what());
}

uint16_t ReplyPorts::automatic(uint32_t count, bool apart) {
    const std::pair key{count > 1 ? config::max_flows : 1, apart};
    for (int attempts_left = 32; !automatic_.contains(key); --attempts_left) {
        const uint16_t first = open(0);
        try {
            if (first + key.first - 1 > UINT16_MAX ||
                ports_.lower_bound(first + key.first) != ports_.upper_bound(first))
                throw Failure(fmt::format("found no {} free UDP ports in a row; set source-port", key.first));
            claim(first + 1, key.first - 1);
            automatic_[key] = first;
        } catch (const Failure&) {
            release(first, 1);
            if (attempts_left == 0)
                throw;
        }
    }
    return automatic_[key];
}

void ReplyPorts::claim(uint16_t first, uint32_t count) {
    uint32_t opened = 0;
    try {
        for (; opened < count; ++opened)
            open(first + opened);
    } catch (const Failure&) {
        release(first, opened);
        throw;
    }
    publish();
}

void ReplyPorts::release(uint16_t first, uint32_t count) {
    for (uint32_t number = first; number < first + count; ++number) {
        if (--ports_.at(number).claims > 0)
            continue;
        // Closing is not enough while a child that has yet to exec holds a copy of the descriptor.
        for (const auto& [vrf, socket] : ports_.at(number).sockets)
            epoll_ctl(poll_.get(), EPOLL_CTL_DEL, socket.source->fd(), nullptr);
        ports_.erase(number);
    }
    publish();
}

void ReplyPorts::publish() {
    if (numbers_.size() == ports_.size())
        return;
    numbers_.clear();
    for (const auto& [number, port] : ports_)
        numbers_.insert(numbers_.end(), number);
    for (const auto& [v6, tap] : taps_)
        if (tap.source && !tap.source->set_ports(numbers_))
            log::warning("some replies may not be received: {}", error_text(errno));
    changed_();
}

void ReplyPorts::listen_in(host::Vrf vrf) {
    if (vrf != network_.own_vrf() && other_vrfs_.insert(vrf).second)
        for (auto& [number, port] : ports_)
            open_in(port, vrf);
}

void ReplyPorts::tap(bool v6) {
    if (taps_.try_emplace(v6).second)
        poll((taps_[v6] = {std::make_unique<datapath::Tap>(network_, v6, numbers_)}).input);
}

std::span<ReplyPorts::Input* const> ReplyPorts::ready() {
    // An input that is reported goes to the end of the kernel's list, so a second report of one means that none is
    // left.
    std::array<epoll_event, 128> events;
    ready_.clear();
    for (bool more = true; more;) {
        const int count = epoll_wait(poll_.get(), events.data(), events.size(), 0);
        const size_t known = ready_.size();
        more = count == std::ssize(events);
        for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
            auto* const input = static_cast<Input*>(event.data.ptr);
            if (std::ranges::count(std::span(ready_).first(known), input) == 0)
                ready_.push_back(input);
            else
                more = false;
        }
    }
    std::ranges::partition(ready_, std::logical_not(), &Input::is_tap);
    return ready_;
}

} // namespace srpmd::probe
