// The speaker over loopback, against a neighbor that each test plays message by message.
#include "agent/bgp/speaker.hpp"
#include "agent/bgp/tcp.hpp"
#include "tests/unit/bgp/support.hpp"

#include <deque>

namespace srpmd::bgpls {
namespace {

/// Holds a free port without listening on it. A listener may share it.
Fd reserve_port(const Address& address) {
    Fd socket = open_socket(address.family(), SOCK_STREAM);
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    const SocketAddress local(address, 0);
    return bind(socket.get(), local.get(), local.size) == 0 ? std::move(socket) : Fd();
}

struct Remote {
    Fd socket;
    Bytes input;

    void say(View message) const {
        REQUIRE(send(socket.get(), message.data(), message.size(), MSG_NOSIGNAL) == std::ssize(message));
    }
};

struct Bench {
    Loop loop;
    std::vector<std::string> reports;
    Speaker speaker{loop, {[this](const Neighbor&, std::string_view state, const std::string& reason, const auto&) {
                        reports.push_back(std::string(state) + (reason.empty() ? "" : ": " + reason));
                    }}};
    Fd reserved;
    Neighbor neighbor;
    std::optional<BgpListener> listener;
    std::deque<Fd> accepted;

    explicit Bench(const Address& address = ip("127.0.0.1"))
        : reserved(reserve_port(address)),
          neighbor{.address = address, .asn = 65002, .port = local_address(reserved).port(), .max_update_rate = 0} {}

    NeighborStatus status() const { return speaker.status().neighbors.at(0); }

    void until(const std::function<bool()>& condition) {
        const Time limit = now() + 60s;
        Timer pause(loop, [&] { loop.stop(); });
        while (!condition()) {
            REQUIRE(now() < limit);
            pause.after(1ms);
            loop.run();
        }
    }
    void listen(const std::vector<Neighbor>& clients = {}) {
        listener.emplace(loop, ListenEndpoint{neighbor.address, neighbor.port}, clients,
                         [this](Fd socket, const Address&) { accepted.push_back(std::move(socket)); });
    }
    Remote answer() {
        until([&] { return !accepted.empty(); });
        Remote remote{std::move(accepted.front())};
        accepted.pop_front();
        return remote;
    }
    static Remote call(uint16_t port, const char* from = "127.0.0.1") {
        return {start_connect({.address = ip("127.0.0.1"), .port = port, .local_address = ip(from)}).value()};
    }
    /// The next message; empty once the speaker has closed the connection.
    Bytes next(Remote& remote) {
        until([&] {
            std::array<uint8_t, 4096> buffer{};
            while (!first_message(remote.input).value()) {
                const ssize_t size = recv(remote.socket.get(), buffer.data(), buffer.size(), 0);
                if (size <= 0)
                    return size == 0 || errno != EAGAIN;
                Writer(remote.input).bytes(View(buffer).first(size));
            }
            return true;
        });
        const size_t size = remote.input.empty() ? 0 : framed(remote.input).whole.size();
        Bytes message(remote.input.begin(), remote.input.begin() + size);
        remote.input.erase(remote.input.begin(), remote.input.begin() + size);
        return message;
    }
    void exchange_opens(Remote& remote, const char* router_id = "192.0.2.2") {
        REQUIRE(framed(next(remote)).type == MessageType::open);
        remote.say(encode(Open{65002, 0, ip(router_id), {{16388, 71}}, true}));
        REQUIRE(next(remote) == encode_keepalive());
    }
    Remote establish(Remote remote) {
        exchange_opens(remote);
        remote.say(encode_keepalive());
        until([&] { return status().state == "established"; });
        return remote;
    }
};

const Bytes end_of_rib = octets(marker + "001d 02 0000 0006 800f03 4004 47");

Bytes cease(Error error) {
    return encode(Notification{error});
}

} // namespace

static void announce_withdraw_and_shut_down(const Address& address) {
    Bench bench(address);
    bench.listen();
    bench.speaker.advertise(path_key(1), path_with_delay(10), false); // before there is an identity
    bench.speaker.configure(headend(), {bench.neighbor});
    Remote remote = bench.establish(bench.answer());

    const Bytes announcement = bench.next(remote);
    CHECK(routes_in(announcement).announced.at(0).local.asn == 65001);
    CHECK(decode_update(framed(announcement))->announced->next_hop == address);
    CHECK(bench.next(remote) == end_of_rib);
    remote.say(octets(marker + "0017 05 4004 00 47"));
    CHECK(bench.next(remote) == announcement);

    bench.speaker.withdraw(path_key(1));
    CHECK(bench.next(remote) == encode_withdrawal({16388, 71}, routes_in(announcement).announced[0].whole));
    CHECK(bench.status().updates.sent == 4);

    bool done = false;
    bench.speaker.shut_down(true, [&] { done = true; });
    CHECK(bench.next(remote) == cease(Error::shutdown));
    bench.until([&] { return done; });
    CHECK(bench.reports ==
          std::vector<std::string>{"connect", "opensent", "openconfirm", "established", "idle: shutting down"});
}

TEST_CASE("speaker: announces, withdraws and says goodbye over IPv4") {
    announce_withdraw_and_shut_down(ip("127.0.0.1"));
}

TEST_CASE("speaker: announces, withdraws and says goodbye over IPv6") {
    if (!reserve_port(ip("::1"))) {
        MESSAGE("skipped: this host has no ::1");
        return;
    }
    announce_withdraw_and_shut_down(ip("::1"));
}

TEST_CASE("speaker: explains a refusal, and connects again after it and after a hang-up") {
    Bench bench;
    bench.speaker.configure(headend(), {bench.neighbor});
    bench.until([&] { return bench.reports.size() == 2; });
    CHECK(bench.reports[1].ends_with("Connection refused; check that a BGP speaker listens there"));
    bench.listen();
    bench.establish(bench.answer());
    bench.until([&] { return bench.status().state != "established"; });
    CHECK(bench.status().reason == "the neighbor closed the connection");
    const Remote remote = bench.establish(bench.answer());
    CHECK(bench.status().times_established == 2);
}

TEST_CASE("speaker: a reload restarts only what it must") {
    Bench bench;
    bench.listen();
    bench.speaker.configure(headend(), {bench.neighbor});
    bench.speaker.advertise(path_key(1), path_with_delay(10), false);
    Remote remote = bench.establish(bench.answer());
    bench.next(remote);
    REQUIRE(bench.next(remote) == end_of_rib);

    bench.neighbor.next_hop = ip("2001:db8::7");
    bench.speaker.configure(headend(), {bench.neighbor});
    CHECK(decode_update(framed(bench.next(remote)))->announced->next_hop == ip("2001:db8::7"));

    bench.speaker.configure({65001, ip("192.0.2.9")}, {bench.neighbor});
    CHECK(bench.next(remote) == cease(Error::reconfigured));
    remote = bench.establish(bench.answer());
    CHECK(routes_in(bench.next(remote)).announced.at(0).local.router_id == ip("192.0.2.9"));
    CHECK(bench.next(remote) == end_of_rib);

    bench.speaker.configure({65001, ip("192.0.2.9")}, {});
    CHECK(bench.next(remote) == cease(Error::deconfigured));
}

TEST_CASE("speaker: what a neighbor sends is counted and dropped") {
    Bench bench;
    bench.listen();
    bench.speaker.configure(headend(), {bench.neighbor});
    const Remote remote = bench.establish(bench.answer());
    remote.say(encode_announcement({}, 71, octets("ff00 0001 aa"), octets("1234 0000")));
    remote.say(encode_announcement({}, 71, octets("ff00 0009 aa"), {}));
    bench.until([&] { return bench.status().updates.received == 2; });
    CHECK(bench.status().updates.errored == 1);
    CHECK(bench.status().state == "established");
    CHECK(bench.speaker.status().routes_originated == 0);
}

TEST_CASE("speaker: a passive neighbor may connect once, and a stranger not at all") {
    Bench bench;
    bench.neighbor.passive = true;
    bench.neighbor.local_address = bench.neighbor.address;
    bench.listen();
    bench.speaker.configure(headend(), {bench.neighbor});
    CHECK(bench.status().reason.ends_with("another program has that port, so choose another"));
    bench.listener.reset();
    bench.until([&] { return bench.status().state == "active"; });

    Remote stranger = Bench::call(bench.neighbor.port, "127.0.0.2");
    CHECK(bench.next(stranger).empty());
    const Remote first = bench.establish(Bench::call(bench.neighbor.port));
    Remote second = Bench::call(bench.neighbor.port);
    CHECK(bench.next(second) == cease(Error::collision));
    CHECK(bench.status().state == "established");
}

TEST_CASE("speaker: of two colliding connections, the higher identifier's survives") {
    for (const bool we_win : {true, false}) {
        const char* router_id = we_win ? "10.0.0.1" : "192.0.2.2";
        Bench bench;
        bench.listen();
        const Fd reserved = reserve_port(ip("127.0.0.1"));
        const Neighbor passive{.address = ip("127.0.0.3"),
                               .asn = 1,
                               .port = local_address(reserved).port(),
                               .local_address = ip("127.0.0.1"),
                               .passive = true};
        bench.speaker.configure(headend(), {bench.neighbor, passive});
        Remote ours = bench.answer();
        Remote theirs = Bench::call(passive.port);
        bench.exchange_opens(ours, router_id);
        bench.exchange_opens(theirs, router_id);
        CHECK(bench.next(we_win ? theirs : ours) == cease(Error::collision));
        Remote& survivor = we_win ? ours : theirs;
        survivor.say(encode_keepalive());
        CHECK(bench.next(survivor) == end_of_rib);
    }
}

static void connect_with_ttl_security(const std::string& password) {
    Bench bench;
    bench.neighbor.local_address = ip("127.0.0.5");
    bench.neighbor.ttl_security = 1;
    bench.neighbor.password = password;
    bench.listen({{.address = ip("127.0.0.5"), .password = bench.neighbor.password, .ttl_security = 1}});
    // These two call first and must not get through: one has no signature, the other the usual TTL.
    Remote unsigned_call;
    if (!bench.neighbor.password.empty())
        unsigned_call = Bench::call(bench.neighbor.port, "127.0.0.5");
    const Fd distant_call = open_socket(AF_INET, SOCK_STREAM);
    const SocketAddress listener(bench.neighbor.address, bench.neighbor.port);
    set_option(distant_call, IPPROTO_IP, IP_TTL, 64);
    REQUIRE(connect(distant_call.get(), listener.get(), listener.size) == -1);

    bench.speaker.configure(headend(), {bench.neighbor});
    const Remote remote = bench.establish(bench.answer());
    CHECK(bench.accepted.empty());
    SocketAddress source;
    getpeername(remote.socket.get(), source.get(), &source.size);
    CHECK(source.address() == ip("127.0.0.5"));
}

TEST_CASE("speaker: connects from local-address, with TTL security") {
    connect_with_ttl_security("");
}

TEST_CASE("speaker: connects with a password") {
    Bench bench;
    bench.neighbor.password = "sesame";
    if (const auto trial = start_connect(bench.neighbor); !trial && trial.error().ends_with("CONFIG_TCP_MD5SIG")) {
        MESSAGE("skipped: this kernel has no TCP MD5");
        return;
    }
    connect_with_ttl_security("sesame");
}

TEST_CASE("speaker: a neighbor that reads slowly gets an urgent route ahead of the backlog, then all the rest") {
    constexpr uint32_t routes = 10000;
    Bench bench;
    bench.listen();
    bench.speaker.configure(headend(), {bench.neighbor});
    for (uint32_t color = 1; color <= routes; ++color)
        bench.speaker.advertise(path_key(color), path_with_delay(10), false);
    Remote remote = bench.answer();
    set_option(remote.socket, SOL_SOCKET, SO_RCVBUF, 65536);
    remote = bench.establish(std::move(remote));
    bench.until([&] { return bench.status().updates.sent > 100; });
    bench.speaker.advertise(path_key(routes), path_with_delay(99), true);

    std::vector<uint32_t> colors;
    for (Bytes message = bench.next(remote); message != end_of_rib; message = bench.next(remote))
        colors.push_back(routes_in(message).announced.at(0).path->color);
    CHECK(colors.size() == routes);
    CHECK(std::ranges::find(colors, routes) - colors.begin() < routes / 4);
    CHECK(bench.status().routes_advertised == routes);
}

} // namespace srpmd::bgpls
