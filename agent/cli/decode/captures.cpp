#include "agent/cli/decode/captures.hpp"

#include "agent/cli/common.hpp"
#include "agent/cli/decode/add_path.hpp"
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/cli/decode/reassembly.hpp"
#include "agent/cli/decode/stamp_packets.hpp"
#include "agent/os/errors.hpp"
#include "stamp/packet.hpp"

#include <deque>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <pcap/pcap.h>
#include <poll.h>
#include <unistd.h>

namespace srpmd::cli {
namespace {

/// A file whose start has been read, since a pipe cannot be rewound.
struct CaptureInput {
    std::string_view start;
    int fd = -1;
    std::function<void()> paused; ///< called when a live capture has nothing more for now
    std::exception_ptr failure;   ///< what `paused` threw, which must not pass through libpcap
};

ssize_t read_input(void* cookie, char* buffer, size_t size) {
    constexpr int pause_ms = 50;
    CaptureInput& input = *static_cast<CaptureInput*>(cookie);
    if (input.start.empty()) {
        try {
            if (pollfd wanted{input.fd, POLLIN, 0}; poll(&wanted, 1, pause_ms) == 0)
                input.paused();
        } catch (...) {
            input.failure = std::current_exception();
            return -1;
        }
        return read(input.fd, buffer, size);
    }
    const size_t copied = input.start.copy(buffer, size);
    input.start.remove_prefix(copied);
    return static_cast<ssize_t>(copied);
}

/// libpcap reads a pcapng file only if all its interfaces are alike.
std::string with_remedy(std::string_view error) {
    if (error.starts_with("an interface has a type"))
        return "the capture's interfaces have different link types, which libpcap cannot read; convert it with "
               "\"tshark -r FILE -U IP -F pcap -w NEW\"";
    if (error.starts_with("an interface has a snapshot length"))
        return "the capture's interfaces have different snap lengths, which libpcap cannot read; convert it with "
               "\"editcap -F pcap FILE NEW\"";
    return std::string(error);
}

std::string with_port(const Address& address, uint16_t port) {
    return address.is_v6() ? fmt::format("[{}]:{}", address.str(), port) : fmt::format("{}:{}", address.str(), port);
}

class CapturePrinter {
public:
    explicit CapturePrinter(const CaptureOptions& options) : options_(options) {}

    void print_message(const Flow& flow, uint64_t packet, const bgpls::Message& message) {
        const auto events = events_of(message, options_.codes, add_path_.families(flow));
        if (!events)
            return print_error(flow, packet, fmt::format("octet {}: {}", events.error().offset, events.error().cause));
        if (message.type == bgpls::MessageType::open)
            add_path_.opened(flow, message);
        for (const BgpEvent& event : *events)
            print(flow, packet, event);
    }

    void print_gap(const Flow& flow, uint64_t packet, const std::string& reason) {
        print(flow, packet, {{"event", "gap"}, {"reason", reason}});
    }

    void print_error(const Flow& flow, uint64_t packet, const std::string& reason) {
        print(flow, packet, {{"event", "error"}, {"reason", reason}});
        if (first_error_.empty())
            first_error_ = fmt::format("packet {}: a BGP message is malformed at {}", packet, reason);
    }

    void print_datagram(const Transport& udp, uint64_t packet) {
        if (!udp.flow.uses(options_.reflector_port))
            return;
        if (udp.captured.size() < udp.length)
            return print_gap(udp.flow, packet,
                             fmt::format("the test packet is truncated, and {} octets of it were not captured",
                                         udp.length - udp.captured.size()));
        const auto datagram = stamp::dissect(udp.network.octets, udp.network.ethertype);
        if (!datagram || datagram->payload.size() < stamp::shortest_probe)
            return;
        print_now(describe_test_packet(*datagram, packet, options_.reflector_port, options_.json));
        found_ = true;
    }

    /// Throws BadInput if a message was malformed, or if there was nothing to print.
    void conclude() const {
        if (!first_error_.empty())
            throw BadInput(first_error_);
        if (!found_)
            throw BadInput(
                fmt::format("the capture has no BGP messages and no test packets on UDP port {}; set --reflector-port, "
                            "or remove any tunnel other than IP in IP, GRE and ERSPAN",
                            options_.reflector_port));
    }

private:
    void print(const Flow& flow, uint64_t packet, BgpEvent event) {
        found_ = true;
        if (!options_.json)
            return print_now(fmt::format("{} {} > {} {}", packet, with_port(flow.source, flow.source_port),
                                         with_port(flow.destination, flow.destination_port),
                                         format_event(event, false)));
        event["packet"] = packet;
        event["source"] = flow.source.str();
        event["destination"] = flow.destination.str();
        event["source_port"] = flow.source_port;
        event["destination_port"] = flow.destination_port;
        print_now(format_event(event, true));
    }

    CaptureOptions options_;
    AddPath add_path_;
    bool found_ = false;
    std::string first_error_;
};

/// Decodes packets in the order of the capture, but somewhat behind the reading. A stream then starts at its earliest
/// segment, such as its SYN, even if a later one was captured first.
class Lookahead {
public:
    Lookahead(CapturePrinter& printer, BgpStreams& streams) : printer_(printer), streams_(streams) {}

    void add(const NetworkPacket& network, size_t uncaptured, uint64_t number) {
        Packet packet{.number = number, .octets = {network.octets.begin(), network.octets.end()}};
        const auto transport = transport_in({network.ethertype, packet.octets}, uncaptured);
        if (!transport)
            return;
        packet.transport = *transport;
        packet.segment = tcp_segment(*transport);
        packets_.push_back(std::move(packet));
        if (packets_.size() > max_packets)
            decode_first();
    }

    void flush() {
        while (!packets_.empty())
            decode_first();
    }

private:
    static constexpr size_t max_packets = 64;

    struct Packet {
        uint64_t number = 0;
        Bytes octets; ///< which the members below point into
        Transport transport;
        std::optional<TcpSegment> segment;
    };

    void decode_first() {
        const Packet& first = packets_.front();
        const Flow& flow = first.transport.flow;
        if (first.transport.protocol == IPPROTO_UDP) {
            printer_.print_datagram(first.transport, first.number);
        } else if (first.segment) {
            if (const Packet& start = streams_.would_start(flow, *first.segment) ? earliest() : first; &start != &first)
                streams_.take(flow, *start.segment, start.number); // in its own turn it is a retransmission
            streams_.take(flow, *first.segment, first.number);
        }
        packets_.pop_front();
    }

    /// Of the first packet's connection.
    const Packet& earliest() const {
        const Packet* found = &packets_.front();
        for (const Packet& each : packets_)
            if (each.segment && each.transport.flow == found->transport.flow &&
                was_sent_before(*each.segment, *found->segment))
                found = &each;
        return *found;
    }

    CapturePrinter& printer_;
    BgpStreams& streams_;
    std::deque<Packet> packets_;
};

} // namespace

bool is_capture(std::string_view start) {
    constexpr std::array magic_numbers{0xa1b2c3d4U, 0xd4c3b2a1U, 0xa1b23c4dU, 0x4d3cb2a1U, 0x0a0d0d0aU};
    return std::ranges::count(magic_numbers, Reader(as_view(start)).u32()) > 0;
}

void print_capture(std::string_view start, int fd, const CaptureOptions& options) {
    CapturePrinter printer(options);
    const StreamReader reader{.message = std::bind_front(&CapturePrinter::print_message, &printer),
                              .gap = std::bind_front(&CapturePrinter::print_gap, &printer),
                              .error = std::bind_front(&CapturePrinter::print_error, &printer)};
    BgpStreams streams(reader);
    Lookahead lookahead(printer, streams);
    CaptureInput input{start, fd, [&] { lookahead.flush(); }};
    FILE* const file =
        fopencookie(&input, "r", {.read = read_input, .write = nullptr, .seek = nullptr, .close = nullptr});
    if (!file)
        throw std::bad_alloc();
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    const std::unique_ptr<pcap_t, decltype(&pcap_close)> capture(pcap_fopen_offline(file, error.data()), pcap_close);
    if (!capture) {
        std::fclose(file);
        throw BadInput(fmt::format("the capture cannot be read: {}", error.data()));
    }
    for (uint64_t number = 1;; ++number) {
        pcap_pkthdr* header = nullptr;
        const uint8_t* frame = nullptr;
        if (const int status = pcap_next_ex(capture.get(), &header, &frame); status != 1) {
            if (input.failure)
                std::rethrow_exception(input.failure);
            lookahead.flush();
            streams.finish();
            if (status != PCAP_ERROR_BREAK)
                throw BadInput(fmt::format("packet {}: {}", number, with_remedy(pcap_geterr(capture.get()))));
            return printer.conclude();
        }
        if (const auto network = network_packet({frame, header->caplen}, pcap_datalink(capture.get())))
            lookahead.add(*network, std::max(header->len, header->caplen) - header->caplen, number);
    }
}

} // namespace srpmd::cli
