#include "agent/reflector/server.hpp"

#include "agent/datapath/transmitter.hpp"
#include "agent/datapath/udp_socket.hpp"
#include "agent/os/log.hpp"

namespace srpmd::reflector {

using stamp::Reflector;

struct Server::State {
    /// A socket hears only its own VRF.
    struct Listener {
        Listener(State& state, std::unique_ptr<datapath::UdpSocket> opened)
            : socket(std::move(opened)), watch(state.loop, socket->fd()) {
            watch.on_readable([this, &state] { state.read(*socket); });
        }

        std::unique_ptr<datapath::UdpSocket> socket;
        Watch watch;
    };

    State(Loop& event_loop, host::Network& host_network, host::Clock& host_clock,
          const stamp::ReflectorOptions& options)
        : loop(event_loop),
          network(host_network),
          clock(host_clock),
          reflector(options, {[this](const Address& address) { return network.is_local(address, vrf); },
                              [this](const stamp::ReturnPath& path) { return resolve_return_path(path); }}),
          listener(*this, std::make_unique<datapath::UdpSocket>(options.port)) {
        try {
            transmitter.emplace([](uint64_t, int error) {
                log::warning("cannot send a reply on its return path: {}", error_text(error));
            });
        } catch (const Failure&) {
            log::info("without CAP_NET_RAW, the reflector ignores Return Path TLVs");
        }
        follow_vrfs();
    }

    void follow_vrfs();
    void read(datapath::UdpSocket& socket);
    void answer(datapath::UdpSocket& socket);
    bool resolve_return_path(const stamp::ReturnPath& path);
    std::optional<WallTime> send_on_return_path(Reflector::Reply& reply);

    Loop& loop;
    host::Network& network;
    host::Clock& clock;
    std::optional<datapath::Transmitter> transmitter;
    Reflector reflector;
    datapath::ReflectorCounters counters;
    const datapath::Datagram* probe = nullptr;        ///< the one being answered
    host::Vrf vrf = 0;                                ///< in which it arrived
    std::optional<forwarding::ResolvedPath> resolved; ///< its reply's, if it asked for one
    Listener listener;
    std::map<host::Vrf, std::optional<Listener>> in_vrfs;
    std::shared_ptr<void> network_changes = network.subscribe([this] { follow_vrfs(); });
};

void Server::State::follow_vrfs() {
    std::erase_if(in_vrfs, [this](const auto& each) { return network.vrf_of(each.first) != each.first; });
    for (const auto& [index, device] : network.interfaces()) {
        if (device.table == 0 || network.own_vrf() != 0 || !in_vrfs.try_emplace(index).second)
            continue;
        try {
            in_vrfs[index].emplace(*this, std::make_unique<datapath::UdpSocket>(*listener.socket, index));
        } catch (const Failure& failure) {
            log::warning("the reflector has no socket in VRF {}: {}", device.name, failure.what());
        }
    }
}

void Server::State::read(datapath::UdpSocket& socket) {
    const std::span<const datapath::Datagram> datagrams = socket.receive();
    if (datagrams.empty())
        datapath::read_error_queue(socket.fd(), [](View, WallTime) {}); // a timestamp that came too late
    clock.check();
    for (const datapath::Datagram& datagram : datagrams) {
        probe = &datagram;
        vrf = network.vrf_of(datagram.ifindex);
        answer(socket);
    }
}

bool Server::State::resolve_return_path(const stamp::ReturnPath& path) {
    if (path.segments.empty() && !path.same_link)
        return true;
    const host::Interface* const arrival = network.find(probe->ifindex);
    if (!transmitter || !arrival)
        return false;
    const forwarding::Target target{.endpoint = path.destination,
                                    .segments = path.segments,
                                    .interface = path.same_link ? arrival->name : "",
                                    .source = path.source.is_loopback() ? std::nullopt : std::optional(path.source),
                                    .probing = std::make_shared<const config::Probing>(
                                        config::Probing{.reflector_port = probe->source_port, .dscp = path.dscp}),
                                    .vrf = vrf};
    auto candidates = forwarding::resolve(network, target, {.port = listener.socket->port(), .prefers_kernel = true});
    if (!candidates)
        return false;
    forwarding::ResolvedPath& first = candidates->front();
    if (!first.next_hop.routed_from)
        network.keep_resolved(first.next_hop.ifindex, first.next_hop.via);
    if (first.next_hop.ready && stamp::Headers(first.encapsulation, 0).size() + probe->payload.size() <= first.mtu)
        resolved = std::move(first);
    return resolved.has_value();
}

void Server::State::answer(datapath::UdpSocket& socket) {
    resolved.reset();
    // A probe that waited while the clock was set back would seem to come from the future.
    const Time stamped = probe->time ? std::min(clock.get().monotonic(*probe->time), now()) : now();
    Reflector::Reply reply = reflector.reflect({probe->payload, stamped, probe->source, probe->destination,
                                                probe->source_port, probe->ttl, probe->traffic_class},
                                               clock.get());
    ++counters.verdicts[static_cast<size_t>(reply.verdict)];
    if (reply.verdict != Reflector::Verdict::answered)
        return;

    std::optional<WallTime> left;
    if (resolved) {
        left = send_on_return_path(reply);
    } else {
        const Address& source = reply.path.source;
        const bool hidden = source.is_loopback() && !reply.path.destination.is_loopback();
        reflector.finish(reply, now(), clock.get());
        left = socket.send({.payload = reply.payload,
                            .source = hidden ? Address::any(source.is_v6()) : source,
                            .destination = reply.path.destination,
                            .ifindex = probe->ifindex,
                            .traffic_class = static_cast<uint8_t>(reply.path.dscp << 2),
                            .flow_label = probe->flow_label},
                           probe->source_port, reply.follow_up);
    }
    if (left)
        reflector.note_tx_timestamp(clock.get().monotonic(*left));
}

std::optional<WallTime> Server::State::send_on_return_path(Reflector::Reply& reply) {
    // Later TLVs may have changed these.
    resolved->encapsulation.dscp = reply.path.dscp;
    resolved->encapsulation.flow_label = probe->flow_label;
    if (!reply.path.source.is_loopback())
        resolved->encapsulation.source = reply.path.source;
    const stamp::Headers headers(resolved->encapsulation, reply.payload.size());
    const auto packet = transmitter->add(headers, reply.payload.size(), resolved->next_hop, reply.follow_up, 0);
    const Time t3 = now();
    reflector.finish(reply, t3, clock.get());
    std::ranges::copy(reply.payload, packet.begin() + static_cast<ptrdiff_t>(headers.size()));
    headers.write(packet);
    transmitter->flush();
    std::optional<WallTime> left;
    transmitter->read_timestamps([&](View, WallTime time) { left = time >= clock.get().wall(t3) ? time : left; });
    return left;
}

Server::Server(Loop& loop, host::Network& network, host::Clock& clock, const stamp::ReflectorOptions& options)
    : state_(std::make_unique<State>(loop, network, clock, options)) {}

Server::~Server() = default;

void Server::configure(const stamp::ReflectorOptions& options) {
    state_->reflector.configure(options);
}

datapath::ReflectorCounters Server::counters() const {
    datapath::ReflectorCounters counters = state_->counters;
    counters.sessions = state_->reflector.sessions();
    return counters;
}

} // namespace srpmd::reflector
