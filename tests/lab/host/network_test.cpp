// host::Network against the kernel. Each test case has a network namespace of its own.
#include "agent/host/network.hpp"
#include "tests/lab/host/support.hpp"

namespace srpmd::host {
namespace {

struct Lab : Namespace {
    Lab() {
        REQUIRE(eventually([&] { return network.find(near)->running; }));
    }

    /// Whether the condition holds now, or at some call of the subscribers.
    bool eventually(const std::function<bool()>& condition) {
        bool met = condition();
        const auto subscription = network.subscribe([&] {
            met = condition();
            if (met)
                loop.stop();
        });
        Timer patience(loop, [&] { loop.stop(); });
        patience.after(30s);
        if (!met)
            loop.run();
        return met;
    }

    template <typename Destination>
    bool fails_with(const Destination& destination, std::string_view words) {
        return eventually([&] {
            const auto route = network.route(destination);
            return !route && route.error().find(words) != std::string::npos &&
                   route.error().find("route") != std::string::npos;
        });
    }

    static constexpr int near = 10;
    Loop loop;
    Network network{loop};
};

} // namespace

TEST_CASE_FIXTURE(Lab, "interfaces and addresses are followed") {
    if (access("/dev/net/tun", W_OK) != 0) {
        MESSAGE("skipped: this user may not make tun devices");
        return;
    }
    CHECK(network.find("near")->index == near);
    CHECK(network.find(near)->kind == "veth");
    CHECK(network.find(near)->mtu == 1400);
    CHECK(network.find("lo")->loopback);
    CHECK(network.is_local(ip("127.0.1.2")));
    CHECK_FALSE(network.is_local(ip("192.0.2.2")));

    configure("tuntap add tunnel mode tun\ntuntap add idle mode tap\naddress add 2001:db8:7::1/64 dev idle\n"
              "address add 198.51.100.1 peer 198.51.100.2 dev near\naddress add fe80::1/64 dev near nodad");
    REQUIRE(eventually([&] { return network.is_local(ip("fe80::1")); }));
    CHECK_FALSE(network.is_local(ip("2001:db8:7::1"))); // tentative, on an interface that is down
    CHECK_FALSE(network.is_local(ip("198.51.100.2")));
    CHECK(network.address_on(near, ip("198.51.100.2")) == ip("198.51.100.1"));
    CHECK(network.address_on(near, ip("2001:db8:5::5")) == ip("2001:db8::1"));
    CHECK(network.address_on(near, ip("fe80::2")).value().is_link_local());
    CHECK_FALSE(network.find("tunnel")->ethernet);
    CHECK(network.adjacency(network.find("tunnel")->index, ip("2001:db8:7::2")) == Adjacency{});

    configure("link delete near");
    CHECK(eventually([&] { return !network.find("near") && !network.is_local(ip("192.0.2.1")); }));
}

TEST_CASE_FIXTURE(Lab, "routes are followed, and each failure has its reason") {
    const Address sid = ip("2001:db8:2::1");
    CHECK(network.route(Flow{ip("192.0.2.7")}).value().hop == NextHop{near, ip("192.0.2.7")});
    CHECK(network.route(Flow{ip("192.0.2.7")}).value().mtu == 0);
    CHECK(network.route(Flow{ip("192.0.2.1")}).value().hop.ifindex == network.find("lo")->index);
    CHECK(network.route(Flow{ip("2001:db8::1")}).value().hop.ifindex == network.find("lo")->index);
    CHECK(fails_with(Flow{sid}, "no route to 2001:db8:2::1"));

    for (const std::string type : {"blackhole", "unreachable", "prohibit"}) {
        configure("route replace " + type + " 2001:db8:2::/48");
        CHECK(fails_with(Flow{sid}, type));
        configure("route replace " + type + " 203.0.113.0/24");
        CHECK(fails_with(Flow{ip("203.0.113.1")}, type));
    }

    configure(
        "route replace 203.0.113.0/24 via inet6 2001:db8::2\nroute replace 2001:db8:2::/48 via 2001:db8::2 mtu 1300");
    REQUIRE(eventually([&] { return network.route(Flow{sid}).has_value(); }));
    CHECK(network.route(Flow{sid})->hop == NextHop{near, ip("2001:db8::2")});
    CHECK(network.route(Flow{sid})->source == ip("2001:db8::1"));
    CHECK(network.route(Flow{sid})->mtu == 1300);
    CHECK(network.route(Flow{ip("203.0.113.1")}).value().hop == NextHop{near, ip("2001:db8::2")});

    configure("link set far down");
    CHECK(fails_with(Flow{sid}, "near, which is down"));
    CHECK(fails_with(Label{16002}, "next-hop"));
}

TEST_CASE_FIXTURE(Lab, "the last change of a flood is not missed, and subscribers are called at a bounded rate") {
    const Address neighbor = ip("192.0.2.2");
    CHECK(network.adjacency(near, neighbor).failed);
    CHECK_FALSE(network.route(Flow{ip("203.0.113.1")}));
    std::string flood;
    for (int i = 0; i < 3000; ++i)
        flood += "route add 2001:db8:7:" + std::to_string(i) +
                 "::/64 dev near\nneighbor add 2001:db8::1:" + std::to_string(i) +
                 " lladdr 02:00:00:00:00:07 dev near\n";
    configure(flood + "route add 203.0.113.0/24 dev near\nneighbor add 192.0.2.2 lladdr 02:00:00:00:00:08 dev near");
    CHECK(eventually(
        [&] { return network.route(Flow{ip("203.0.113.1")}) && !network.adjacency(near, neighbor).failed; }));

    // Each call provokes the next.
    int calls = 0;
    const Time begun = now();
    CHECK(eventually([&] {
        configure("route add 10.0.0." + std::to_string(calls) + " dev near");
        return ++calls == 6;
    }));
    CHECK(now() - begun >= 400ms);
}

TEST_CASE_FIXTURE(Lab, "a neighbor is resolved on request, and a permanent one is left alone") {
    const Address neighbor = ip("2001:db8::2");
    configure("address add 2001:db8::2/128 dev far nodad");
    CHECK(network.adjacency(near, neighbor) == Adjacency{.failed = true});
    network.keep_resolved(near, neighbor);
    const MacAddress far{2, 0, 0, 0, 0, 2};
    CHECK(eventually([&] { return network.adjacency(near, neighbor) == Adjacency{far}; }));
    configure("neighbor delete 2001:db8::2 dev near");
    CHECK(eventually([&] { return network.adjacency(near, neighbor) == Adjacency{far, true}; }));

    const Address fixed = ip("192.0.2.3");
    CHECK(network.adjacency(near, fixed).failed);
    configure("neighbor add 192.0.2.3 lladdr 02:00:00:00:00:03 dev near");
    network.keep_resolved(near, fixed); // before the notification is read
    CHECK(shell("ip neighbor show 192.0.2.3 dev near | grep -q PERMANENT"));
    CHECK(network.adjacency(near, fixed) == Adjacency{MacAddress{2, 0, 0, 0, 0, 3}});
}

// It needs a kernel with MPLS: tests/lab/stock_kernel runs it.
TEST_CASE_FIXTURE(Lab, "the MPLS table is followed" * doctest::skip()) {
    const auto becomes = [&](const std::vector<NextHop>& hops) {
        return eventually([&] { return network.route(Label{16002}) == hops; });
    };
    CHECK(fails_with(Label{16002}, "platform_labels"));
    REQUIRE(shell("echo 20000 >/proc/sys/net/mpls/platform_labels"));
    CHECK(fails_with(Label{16003}, "MPLS table"));
    CHECK(fails_with(Label{2}, "reserved"));

    configure("route add 16002 as 17002/17003 via inet 192.0.2.2 dev near", "-M");
    CHECK(becomes({{near, ip("192.0.2.2"), {17002, 17003}}}));

    configure("link add other index 20 up type veth peer name beyond\nlink set beyond up");
    configure("route replace 16002 nexthop via inet6 fe80::2 dev near nexthop as 18002 via inet 192.0.2.3 dev other",
              "-M");
    CHECK(becomes({{near, ip("fe80::2")}, {20, ip("192.0.2.3"), {18002}}}));
    configure("link set beyond down");
    CHECK(becomes({{near, ip("fe80::2")}}));
    configure("link set near down");
    CHECK(fails_with(Label{16002}, "no next hop that is up"));
}

} // namespace srpmd::host
