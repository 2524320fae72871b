#include "agent/cli/decode/captures.hpp"

#include "agent/cli/common.hpp"
#include "agent/cli/decode/add_path.hpp"
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/cli/decode/reassembly.hpp"
#include "agent/cli/decode/stamp_packets.hpp"
#include "agent/os/errors.hpp"
#include "stamp/packet.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <pcap/pcap.h>
#include <unistd.h>

namespace srpmd::cli {
namespace {

/// A file whose start has been read, since a pipe cannot be rewound.
struct CaptureInput {
    std::string_view start;
    int fd = -1;
};

ssize_t read_input(void* cookie, char* buffer, size_t size) {
    CaptureInput& input = *static_cast<CaptureInput*>(cookie);
    if (input.start.empty())
        return read(input.fd, buffer, size);
    const size_t copied = input.start.copy(buffer, size);
    input.start.remove_prefix(copied);
    return static_cast<ssize_t>(copied);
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

    void print_datagram(const NetworkPacket& network, const Transport& udp, uint64_t packet) {
        if (!udp.flow.uses(options_.reflector_port))
            return;
        if (udp.captured.size() < udp.length)
            return print_gap(udp.flow, packet,
                             fmt::format("the test packet is truncated, and {} octets of it were not captured",
                                         udp.length - udp.captured.size()));
        const auto datagram = stamp::dissect(network.octets, network.ethertype);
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
                fmt::format("the capture has no BGP messages and no test packets on UDP port {}; set --reflector-port",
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

} // namespace

bool is_capture(std::string_view start) {
    constexpr std::array magic_numbers{0xa1b2c3d4U, 0xd4c3b2a1U, 0xa1b23c4dU, 0x4d3cb2a1U, 0x0a0d0d0aU};
    return std::ranges::count(magic_numbers, Reader(as_view(start)).u32()) > 0;
}

void print_capture(std::string_view start, int fd, const CaptureOptions& options) {
    CaptureInput input{start, fd};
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
    CapturePrinter printer(options);
    const StreamReader reader{.message = std::bind_front(&CapturePrinter::print_message, &printer),
                              .gap = std::bind_front(&CapturePrinter::print_gap, &printer),
                              .error = std::bind_front(&CapturePrinter::print_error, &printer)};
    BgpStreams streams(reader);
    for (uint64_t number = 1;; ++number) {
        pcap_pkthdr* header = nullptr;
        const uint8_t* frame = nullptr;
        if (const int status = pcap_next_ex(capture.get(), &header, &frame); status != 1) {
            streams.finish();
            if (status != PCAP_ERROR_BREAK)
                throw BadInput(fmt::format("packet {}: {}", number, pcap_geterr(capture.get())));
            return printer.conclude();
        }
        const auto network = network_packet({frame, header->caplen}, pcap_datalink(capture.get()));
        if (!network)
            continue;
        const auto transport = transport_in(*network, std::max(header->len, header->caplen) - header->caplen);
        if (!transport)
            continue;
        if (transport->protocol == IPPROTO_UDP)
            printer.print_datagram(*network, *transport, number);
        else if (const auto segment = tcp_segment(*transport))
            streams.take(transport->flow, *segment, number);
    }
}

} // namespace srpmd::cli
