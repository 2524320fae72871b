#include "agent/probe/replies.hpp"

#include "agent/os/log.hpp"
#include "bpf/shared.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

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
      clock_(clock),
      datapath_(datapath),
      transmitter_(transmitter),
      sender_(sender),
      handlers_(std::move(handlers)),
      ports_(network, [this] {
          if (datapath_)
              datapath_->serve_sender(transmitter_.sockets(), ports_.numbers());
      }) {
    ports_.automatic(1, false);
    if (datapath_)
        datapath_->set_wakeups(false);
    for (const bool v6 : {false, true})
        watch(icmp_[v6], v6);
}

void Replies::watch(IcmpSocket& socket, bool v6) {
    socket.fd = v6 ? open_socket(AF_INET6, SOCK_RAW, IPPROTO_ICMPV6) : open_socket(AF_INET, SOCK_RAW, IPPROTO_ICMP);
    if (!socket.fd)
        return;
    if (v6) {
        icmp6_filter filter;
        ICMP6_FILTER_SETBLOCKALL(&filter);
        for (const int type : {ICMP6_DST_UNREACH, ICMP6_PACKET_TOO_BIG, ICMP6_TIME_EXCEEDED, ICMP6_PARAM_PROB})
            ICMP6_FILTER_SETPASS(type, &filter);
        setsockopt(socket.fd.get(), IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter));
    } else {
        constexpr int blocked_types = 1; // ICMP_FILTER, whose header clashes with the C library's
        set_option(socket.fd, SOL_RAW, blocked_types,
                   ~(1 << ICMP_DEST_UNREACH | 1 << ICMP_TIME_EXCEEDED | 1 << ICMP_PARAMETERPROB));
    }
    socket.watch.emplace(loop_, socket.fd.get()).on_readable([this, &socket] {
        socket.waits = true;
        handlers_.readable();
    });
}

void Replies::expect(const forwarding::ResolvedPath& path, size_t payload_size) try {
    ports_.listen_in(path.vrf);
    if (!datapath_ || !datapath_->is_everywhere() || payload_size > SRPMD_MAX_PAYLOAD)
        ports_.tap(path.encapsulation.source.is_v6());
} catch (const Failure& failure) {
    log::warning("some replies may not be received: {}", failure.what());
}

void Replies::set_wakeups(bool on) {
    if (std::exchange(wakeups_, on) == on)
        return;
    ports_watch_.reset();
    ring_watch_.reset();
    if (on)
        ports_watch_.emplace(loop_, ports_.fd()).on_readable(handlers_.readable);
    if (on && datapath_)
        ring_watch_.emplace(loop_, datapath_->fd()).on_readable(handlers_.readable);
    if (datapath_)
        datapath_->set_wakeups(on);
}

bool Replies::read() {
    const Time start = now();
    const std::span<ReplyPorts::Input* const> ready = ports_.ready();
    if (ready.empty())
        read_events();
    bool complete = true;
    for (ReplyPorts::Input* const input : ready)
        complete &= read(*input, start);
    for (IcmpSocket& socket : icmp_)
        if (std::exchange(socket.waits, false))
            read_icmp(socket.fd);
    return complete;
}

bool Replies::read(ReplyPorts::Input& input, Time start) {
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
            auto result = sender_.receive({datagram.payload,
                                           {time, stamp::Source::socket},
                                           datagram.source,
                                           datagram.ifindex,
                                           input.is_tap,
                                           datagram.zero_checksum});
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
        datapath::find_payload(packet, ports_.numbers(), [&](View payload) {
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

void Replies::arrived(View payload, Time time, const Address& sender, int ifindex, bool zero_checksum) {
    auto result = sender_.receive({payload, {time, stamp::Source::ebpf}, sender, ifindex, false, zero_checksum});
    handlers_.result(result);
}

void Replies::note_rx_timestamp(View payload, Time time, bool delivery_due) {
    sender_.note_rx_timestamp(payload, time, delivery_due);
}

/// A message must quote a probe in flight, with its T1, so only a node on the path can make one that counts.
void Replies::read_icmp(const Fd& socket) {
    std::array<uint8_t, 1280> buffer;
    for (int count = 0; count < max_batches; ++count) {
        SocketAddress from;
        const ssize_t size = recvfrom(socket.get(), buffer.data(), buffer.size(), 0, from.get(), &from.size);
        if (size < 0)
            return;
        const size_t ipv4_header = from.address().is_v6() ? 0 : 4 * (buffer[0] & 0xf);
        const auto message =
            stamp::read_icmp(Reader(View(buffer).first(size)).skip(ipv4_header).rest(), from.address());
        if (!message)
            continue;
        datapath::find_payload(message->quoted, ports_.numbers(), [&](View payload) {
            const auto probe = sender_.in_flight(payload);
            if (probe)
                handlers_.bounced(*probe, message->error);
            return probe.has_value();
        });
    }
}

} // namespace srpmd::probe
