// The programs attached to real devices, for what BPF_PROG_TEST_RUN cannot show.
#include "agent/datapath/datapath.hpp"
#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"
#include "tests/bpf/support.hpp"

#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_tun.h>
#include <netpacket/packet.h>
#include <poll.h>
#include <sys/capability.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/wait.h>

namespace srpmd {
namespace {

using config::Attach;
using datapath::Datapath;

constexpr int patience_ms = 30'000;

Bytes read_packet(const Fd& from) {
    pollfd waiting{from.get(), POLLIN};
    REQUIRE(poll(&waiting, 1, patience_ms) == 1);
    Bytes packet(10'000);
    const ssize_t size = read(from.get(), packet.data(), packet.size());
    REQUIRE(size > 0);
    packet.resize(size);
    return packet;
}

void write_packet(const Fd& to, View packet) {
    REQUIRE(write(to.get(), packet.data(), packet.size()) == std::ssize(packet));
}

/// Skips the kernel's own packets, and checks the headers and the checksum. `skip` is the size of the link's header.
Bytes read_reply(const Fd& from, bool v6, size_t skip) {
    for (;;) {
        const Bytes packet = read_packet(from);
        const auto reply = stamp::dissect(View(packet).subspan(skip), 0);
        if (!reply || reply->encapsulation.source_port != reflector_port)
            continue;
        const Bytes expected = frame({ours(v6), peers(v6), reflector_port, peer_port}, reply->payload);
        CHECK(to_hex(View(packet).subspan(skip)) == to_hex(View(expected).subspan(link_size)));
        if (skip)
            CHECK(to_hex(View(packet).first(12)) == to_hex(peer_mac) + to_hex(our_mac));
        return {reply->payload.begin(), reply->payload.end()};
    }
}

Fd packet_socket(int ifindex, bool virtio_header = false) {
    Fd socket = open_socket(AF_PACKET, SOCK_RAW);
    REQUIRE(set_option(socket, SOL_PACKET, PACKET_VNET_HDR, virtio_header));
    const sockaddr_ll link{AF_PACKET, htons(ETH_P_ALL), ifindex};
    REQUIRE(bind(socket.get(), reinterpret_cast<const sockaddr*>(&link), sizeof(link)) == 0);
    return socket;
}

size_t filters_on(const std::string& interface) {
    return std::stoul(shell("for hook in ingress egress; do tc filter show dev " + interface +
                            " $hook; done | grep -c srpmd_ || true"));
}

struct Host : Namespace, Recorder {
    std::unique_ptr<Datapath> start(Attach attach, const std::vector<std::string>& interfaces = {"near"}) {
        auto datapath = std::make_unique<Datapath>(loop, network, clock, attach);
        datapath->attach(interfaces);
        datapath->serve_sender({}, {reply_port});
        datapath->serve_reflector(&options);
        return datapath;
    }

    void run_until(const std::function<bool()>& done) {
        const Time deadline = now() + 1ms * patience_ms;
        Timer timer(loop, [&] { done() || now() > deadline ? loop.stop() : timer.after(10ms); });
        timer.after(0ms);
        loop.run();
        REQUIRE(now() <= deadline);
    }

    Event next_event(Datapath& datapath) {
        run_until([&] { return datapath.drain(*this) != 0 || !events.empty(); });
        REQUIRE(events.size() == 1);
        return std::exchange(events, {}).front();
    }

    Loop loop;
    host::Network network{loop};
    host::Clock clock{loop};
    stamp::ReflectorOptions options;
    Fd wire = packet_socket(far);
};

TEST_CASE_FIXTURE(Host, "replies reach the wire from either hook, for paged and labelled probes too") {
    const Bytes jumbo = octets("80011f40" + std::string(16'000, '5')); // all but its Ethernet header is in pages
    for (const Attach attach : {Attach::automatic, Attach::clsact}) {
        const auto datapath = start(attach);
        uint64_t sent = 0;
        for (const bool v6 : {false, true}) {
            const stamp::Encapsulation plain = inbound(v6, reflector_port);
            for (const auto& path : {plain, with_labels(plain, {v6 ? 2U : 0U}), v6 ? with_srh(plain, 32) : plain})
                for (const Bytes& tlvs : {Bytes(), jumbo, octets("800a0008 80010004 00000001")}) {
                    const Time before = now();
                    write_packet(wire, finished(path, probe_payload(tlvs)));
                    const Bytes reply = read_reply(wire, v6, link_size);
                    CHECK(reply.size() == 44 + tlvs.size());
                    const uint64_t t2 = read_packet(reply, stamp::unauthenticated).receive_timestamp;
                    const Time arrival = clock.get().decode(t2, stamp::Format::ntp, before);
                    CHECK((before <= arrival && arrival <= now()));
                    ++sent;
                }
        }
        datapath::ReflectorCounters counters;
        datapath->add_counters(counters);
        CHECK(counters.answered_in_ebpf == sent);
    }
}

TEST_CASE_FIXTURE(Host, "a checksum that was left to a NIC is right once the reply's is finished") {
    const auto datapath = start(Attach::automatic);
    shell("ethtool -K near tx off");
    const Fd offloading = packet_socket(far, true);
    const stamp::Encapsulation v6 = inbound(true, reflector_port);
    for (const auto& path : {inbound(false, reflector_port), v6, with_srh(v6, 3), with_labels(v6, {2})}) {
        const Bytes payload = probe_payload(octets("80010004 aabbccdd"));
        Bytes probe = finished(path, payload);
        const size_t udp = probe.size() - payload.size() - 8;
        // The sums of the pseudo-headers: the addresses, 17 and a length of 60.
        store<uint16_t>(probe, udp + 6, path.source.is_v6() ? 0x5bcb : 0xfe58);
        // A virtio_net_hdr in host order, whose own header is not C++: the flag, and where the checksum is.
        const struct {
            uint8_t flags = 1, gso_type = 0;
            uint16_t header_size = 0, gso_size = 0, start, offset = 6;
        } request{.start = static_cast<uint16_t>(udp)};
        const auto* const first = reinterpret_cast<const uint8_t*>(&request);
        probe.insert(probe.begin(), first, first + sizeof(request));
        write_packet(offloading, probe);
        CHECK(read_reply(wire, path.source.is_v6(), link_size).size() == payload.size());
    }
}

TEST_CASE_FIXTURE(Host, "a reply waits for its next hop to be resolved") {
    const auto datapath = start(Attach::automatic);
    shell("ip route add 203.0.113.9 dev near; echo 100 >/proc/sys/net/ipv4/neigh/near/mcast_solicit");
    write_packet(wire, frame(inbound(false, reflector_port), probe_payload()));
    while (Reader(read_packet(wire)).skip(12).u16() != ETH_P_ARP) {
    }
    shell("ip neighbor replace 203.0.113.9 lladdr 02:00:00:00:00:02 dev near");
    CHECK(read_reply(wire, false, link_size).size() == 44);
}

TEST_CASE_FIXTURE(Host, "a socket gets a stateful reflector's probes, from under a label and from 127/8") {
    options.stateful = true;
    const auto datapath = start(Attach::automatic);
    const Fd socket = open_socket(AF_INET6, SOCK_DGRAM);
    const SocketAddress any(Address::any(true), reflector_port);
    REQUIRE(bind(socket.get(), any.get(), any.size) == 0);
    stamp::Encapsulation swept = inbound(false, reflector_port);
    swept.destination = ip("127.0.0.77");
    for (const auto& path : {inbound(true, reflector_port), with_labels(inbound(true, reflector_port), {2}), swept,
                             with_labels(swept, {0})}) {
        write_packet(wire, frame(path, probe_payload()));
        CHECK(read_packet(socket) == probe_payload());
    }
}

TEST_CASE_FIXTURE(Host, "probes depart unchanged, and only from our sockets") {
    const auto datapath = start(Attach::automatic);
    const Fd v4 = open_socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
    const Fd v6 = open_socket(AF_INET6, SOCK_RAW, IPPROTO_RAW);
    const Fd mpls = open_socket(AF_PACKET, SOCK_DGRAM);
    const Fd foreign = open_socket(AF_INET6, SOCK_RAW, IPPROTO_RAW);
    datapath->serve_sender({v4.get(), v6.get(), mpls.get()}, {reply_port});

    const Bytes payload = counting(5000);
    const auto send = [&](const Fd& socket, const stamp::Encapsulation& path) {
        const Bytes whole = frame(path, payload);
        const View packet = View(whole).subspan(link_size);
        SocketAddress to(path.sids.empty() ? path.destination : path.sids.front(), 0);
        if (!path.labels.empty()) {
            *reinterpret_cast<sockaddr_ll*>(to.get()) = {AF_PACKET, htons(ETH_P_MPLS_UC), near, 0, 0, ETH_ALEN};
            to.size = sizeof(sockaddr_ll);
        }
        REQUIRE(sendto(socket.get(), packet.data(), packet.size(), 0, to.get(), to.size) == std::ssize(packet));
        Bytes seen;
        while (seen.size() != whole.size())
            seen = read_packet(wire);
        CHECK(std::ranges::equal(View(seen).last(payload.size() + 8), packet.last(payload.size() + 8)));
    };
    const stamp::Encapsulation plain4{ours(false), peers(false), reply_port, reflector_port};
    stamp::Encapsulation inserted{ours(true), peers(true), reply_port, reflector_port};
    inserted.sids.assign(66, peers(true));
    stamp::Encapsulation tunnelled = plain4;
    tunnelled.sids = {peers(true)};
    tunnelled.outer_source = ours(true);

    send(foreign, inserted);
    for (const auto& [socket, path] : {std::pair{&v4, plain4},
                                       {&v6, inserted},
                                       {&v6, tunnelled},
                                       {&mpls, with_labels(plain4, std::vector<Label>(36, 16001))}}) {
        const Time before = now();
        send(*socket, path);
        const Event event = next_event(*datapath);
        CHECK(event.kind == SRPMD_TX_TIMESTAMP);
        CHECK(event.payload == counting(32));
        CHECK((before <= event.time && event.time <= now()));
    }
}

TEST_CASE_FIXTURE(Host, "a device without an Ethernet header is stamped and answered on") {
    const auto datapath = start(Attach::automatic, {"bare"});
    const Fd tun(open("/dev/net/tun", O_RDWR | O_CLOEXEC));
    ifreq request{};
    std::ranges::copy(std::string_view("bare"), request.ifr_name);
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    REQUIRE(ioctl(tun.get(), TUNSETIFF, &request) == 0);
    shell("ip link set bare up; ip route add 2001:db8:9::1 dev bare; ip route add 203.0.113.9 dev bare");
    bool advertised = false;
    const auto subscription = network.subscribe([&] { advertised = network.find("bare") != nullptr; });
    run_until([&] { return advertised; });

    const auto inject = [&](const Bytes& whole) { write_packet(tun, View(whole).subspan(link_size)); };
    for (const bool v6 : {false, true}) {
        const stamp::Encapsulation plain = inbound(v6, reflector_port);
        for (const Bytes& tlvs : {Bytes(), octets("800a0008 80010004 00000001")}) {
            inject(finished(v6 ? with_srh(plain, 2) : plain, probe_payload(tlvs)));
            CHECK(read_packet(read_reply(tun, v6, 0), stamp::unauthenticated).sender_sequence == 0x01020304);
        }
        inject(frame(inbound(v6, reply_port), counting(44)));
        CHECK(next_event(*datapath).sender == peers(v6));

        const Fd raw = open_socket(peers(v6).family(), SOCK_RAW, IPPROTO_RAW);
        datapath->serve_sender({raw.get()}, {reply_port});
        const SocketAddress to(peers(v6), 0);
        REQUIRE(connect(raw.get(), to.get(), to.size) == 0);
        write_packet(raw, View(frame({ours(v6), peers(v6), reply_port, 1}, counting(44))).subspan(link_size));
        CHECK(next_event(*datapath).payload == counting(32));
    }
}

TEST_CASE_FIXTURE(Host, "events wake a waiter only when asked to") {
    const auto datapath = start(Attach::automatic);
    const Fd waiter(epoll_create1(EPOLL_CLOEXEC));
    epoll_event event{EPOLLIN | EPOLLET};
    REQUIRE(epoll_ctl(waiter.get(), EPOLL_CTL_ADD, datapath->fd(), &event) == 0);
    const Bytes reply = frame(inbound(true, reply_port), counting(44));
    datapath->set_wakeups(false);
    write_packet(wire, reply);
    CHECK(epoll_wait(waiter.get(), &event, 1, 100) == 0);
    datapath->set_wakeups(true);
    write_packet(wire, reply);
    CHECK(epoll_wait(waiter.get(), &event, 1, patience_ms) == 1);
}

TEST_CASE_FIXTURE(Host, "an interface that is made again under the same index is attached again") {
    for (const Attach attach : {Attach::automatic, Attach::clsact}) {
        const auto datapath = start(attach);
        shell("ip link del near; ip link add near index 10 address 02:00:00:00:00:01 type veth peer far index 11\n"
              "ip link set near up; ip link set far up");
        wire = packet_socket(far);
        const Bytes reply = frame(inbound(true, reply_port), counting(44));
        run_until([&] {
            write_packet(wire, reply);
            return datapath->drain(*this) != 0 || !events.empty();
        });
        CHECK(std::exchange(events, {}).at(0).ifindex == near);
    }
}

TEST_CASE_FIXTURE(Host, "clsact filters of live processes stay, and those of killed ones go") {
    const auto crash_with_two = [&] {
        const pid_t child = fork();
        if (child == 0) {
            const std::array both{start(Attach::clsact), start(Attach::clsact, {"near", "far"})};
            _exit(0);
        }
        REQUIRE(waitpid(child, nullptr, 0) == child);
    };
    auto first = start(Attach::clsact);
    crash_with_two();
    CHECK(filters_on("near") == 6);
    auto second = start(Attach::clsact);
    CHECK(filters_on("near") == 4);
    CHECK(filters_on("far") == 0);
    second.reset();
    write_packet(wire, frame(inbound(true, reply_port), counting(44)));
    CHECK(next_event(*first).kind == SRPMD_ARRIVED);
    first.reset();
    CHECK(filters_on("near") == 0);
}

TEST_CASE_FIXTURE(Host, "an interface that cannot be attached is named once, and the others are served") {
    shell("tc qdisc add dev far ingress");
    std::vector<std::string> lines;
    log::redirect([&](std::string_view line) { lines.emplace_back(line); });
    const auto datapath = start(Attach::clsact, {});
    datapath->attach({});
    log::redirect({});
    REQUIRE(lines.size() == 1);
    CHECK(lines[0].find("interface far goes without eBPF: its ingress qdisc") != std::string::npos);
    CHECK(filters_on("far") == 0);
    CHECK(filters_on("near") == 2);
}

TEST_CASE_FIXTURE(Host, "a missing capability is named, and CAP_PERFMON is needed only to load") {
    const auto keep_only = [](std::initializer_list<cap_value_t> kept) {
        const std::unique_ptr<std::remove_pointer_t<cap_t>, decltype(&cap_free)> set(cap_get_proc(), cap_free);
        cap_clear_flag(set.get(), CAP_EFFECTIVE);
        cap_set_flag(set.get(), CAP_EFFECTIVE, kept.size(), kept.begin(), CAP_SET);
        REQUIRE(cap_set_proc(set.get()) == 0);
    };
    const std::shared_ptr<void> restore(cap_get_proc(), [](cap_t all) { cap_set_proc(all), cap_free(all); });
    keep_only({CAP_BPF});
    CHECK_THROWS_WITH_AS(start(Attach::automatic),
                         "cannot load the eBPF programs without CAP_PERFMON, CAP_NET_ADMIN: run as root, or grant what "
                         "is missing",
                         Failure);
    for (const Attach attach : {Attach::automatic, Attach::clsact}) {
        keep_only({CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN});
        Datapath datapath(loop, network, clock, attach);
        keep_only({CAP_BPF, CAP_NET_ADMIN});
        datapath.attach({"near"});
        datapath.serve_reflector(&options);
        write_packet(wire, frame(inbound(true, reflector_port), probe_payload()));
        CHECK(read_reply(wire, true, link_size).size() == 44);
    }
}

} // namespace
} // namespace srpmd
