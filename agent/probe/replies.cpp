#include "agent/probe/replies.hpp"

#include "agent/datapath/tap.hpp"
#include "agent/os/log.hpp"
#include "bpf/shared.h"

#include <netinet/icmp6.h>

namespace srpmd::probe {
namespace {

/// A flood must not keep the loop here.
constexpr int max_batches = 64;
/// Forwarded traffic to our port can fill a tap, which matters only while replies depend on it.
constexpr Duration tap_memory = 1min;

} // namespace

Replies::Replies(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath,
                 datapath::Transmitter& transmitter, stamp::Sender& sender, Handlers handlers)
    : loop_(loop),
      network_(network),
      clock_(clock),
      datapath_(datapath),
      transmitter_(transmitter),
      sender_(sender),
      handlers_(std::move(handlers)),
      too_big_(open_socket(AF_INET6, SOCK_RAW, IPPROTO_ICMPV6)) {
    add(socket_, false);
    if (datapath_) {
        datapath_->serve_sender(transmitter_.sockets(), port());
        datapath_->set_wakeups(false);
    }
    if (!too_big_)
        return;
    icmp6_filter filter;
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ICMP6_PACKET_TOO_BIG, &filter);
    setsockopt(too_big_.get(), IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter));
    too_big_watch_.emplace(loop_, too_big_.get()).on_readable([this] {
        too_big_waits_ = true;
        handlers_.readable();
    });
}

void Replies::add(std::shared_ptr<datapath::DatagramSource> source, bool is_tap) {
    Input& input = *inputs_.emplace(is_tap ? inputs_.end() : inputs_.begin());
    input.source = std::move(source);
    input.is_tap = is_tap;
    if (wakeups_)
        input.watch.emplace(loop_, input.source->fd()).on_readable(handlers_.readable);
}

void Replies::expect(const forwarding::ResolvedPath& path, size_t payload_size) try {
    const bool v6 = path.encapsulation.source.is_v6();
    const bool taken_in_ebpf = datapath_ && datapath_->is_everywhere() && payload_size <= SRPMD_MAX_PAYLOAD;
    if (!taken_in_ebpf && !std::exchange(tapped_[v6], true))
        add(std::make_shared<datapath::Tap>(network_, v6, port()), true);
    if (vrfs_.insert(path.vrf).second)
        add(std::make_shared<datapath::UdpSocket>(*socket_, path.vrf), false);
} catch (const Failure& failure) {
    log::warning("some replies may not be received: {}", failure.what());
}

void Replies::set_wakeups(bool on) {
    if (std::exchange(wakeups_, on) == on)
        return;
    for (Input& input : inputs_) {
        input.watch.reset();
        if (on)
            input.watch.emplace(loop_, input.source->fd()).on_readable(handlers_.readable);
    }
    ring_watch_.reset();
    if (on && datapath_)
        ring_watch_.emplace(loop_, datapath_->fd()).on_readable(handlers_.readable);
    if (datapath_)
        datapath_->set_wakeups(on);
}

bool Replies::read() {
    const Time start = now();
    bool complete = true;
    for (Input& input : inputs_)
        complete &= read(input, start);
    if (std::exchange(too_big_waits_, false))
        read_too_big();
    return complete;
}

bool Replies::read(Input& input, Time start) {
    bool complete = false;
    for (int batch = 0; batch < max_batches && !complete; ++batch) {
        // A probe's TX timestamp and its reply's RX timestamp are in the ring before the reply is in the socket.
        const std::span<const datapath::Datagram> datagrams = input.source->receive();
        read_events();
        complete = datagrams.size() < datapath::ReceiveBatch::capacity;
        if (!datagrams.empty())
            clock_.check();
        for (const datapath::Datagram& datagram : datagrams) {
            // Without a timestamp, the probe counts as answered and gives no delay.
            const Time time = datagram.time ? clock_.get().monotonic(*datagram.time) : Time();
            complete |= time > start;
            auto result = sender_.receive(
                {datagram.payload, {time, stamp::Source::socket}, datagram.source, datagram.ifindex, input.is_tap});
            if (result.outcome.result == stamp::ProbeResult::unmatched_packet &&
                (input.is_tap || result.outcome.reason == stamp::Discard::none))
                continue; // the other copy is the one that counts
            input.last_needed = start;
            handlers_.result(result);
        }
    }
    overflowed(input.source->overflowed() && (!input.is_tap || input.last_needed > start - tap_memory));
    return complete;
}

void Replies::read_events() {
    transmitter_.read_timestamps([this](View packet, WallTime time) {
        clock_.check();
        datapath::find_payload(packet, port(), [&](View payload) {
            sender_.note_tx_timestamp(payload, {clock_.get().monotonic(time), stamp::Source::socket});
            return false;
        });
    });
    if (datapath_)
        overflowed(datapath_->drain(*this));
}

void Replies::overflowed(uint64_t count) {
    if (count == 0)
        return;
    overflows_ += count;
    sender_.replies_dropped(now());
    log::warning("replies came faster than they were read; the probes in flight are not counted as lost");
}

void Replies::note_tx_timestamp(View payload, Time time) {
    sender_.note_tx_timestamp(payload, {time, stamp::Source::ebpf});
}

void Replies::arrived(View payload, Time time, const Address& sender, int ifindex) {
    auto result = sender_.receive({payload, {time, stamp::Source::ebpf}, sender, ifindex});
    handlers_.result(result);
}

void Replies::note_rx_timestamp(View payload, Time time, bool delivery_due) {
    sender_.note_rx_timestamp(payload, time, delivery_due);
}

/// The message quotes the probe with its T1, so only a node on the path can make one that counts.
void Replies::read_too_big() {
    std::array<uint8_t, 1280> message;
    for (int count = 0; count < max_batches; ++count) {
        const ssize_t size = recv(too_big_.get(), message.data(), message.size(), 0);
        if (size < 0)
            return;
        datapath::find_payload(View(message).first(size), port(), [&](View payload) {
            auto result = sender_.bounced(payload, stamp::Discard::too_big);
            if (result)
                handlers_.result(*result);
            return result.has_value();
        });
    }
}

} // namespace srpmd::probe
