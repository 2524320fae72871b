// A network namespace for each test case, and a headend in it that can probe itself.
#pragma once

#include "agent/host/clock.hpp"
#include "agent/probe/prober.hpp"
#include "agent/reflector/server.hpp"
#include "tests/unit/support.hpp"

#include <sched.h>

namespace srpmd {

/// Runs lines of ip(8).
inline void configure(const std::string& lines, const std::string& flags = "") {
    FILE* const program = popen(("ip " + flags + " -batch -").c_str(), "w");
    REQUIRE(program);
    fputs((lines + "\n").c_str(), program);
    REQUIRE(pclose(program) == 0);
}

inline bool shell(const std::string& command) {
    return std::system(command.c_str()) == 0;
}

struct Namespace {
    Namespace() {
        REQUIRE(unshare(CLONE_NEWNET) == 0);
        configure("link set lo up\n"
                  "link add near index 10 mtu 1400 type veth peer name far address 02:00:00:00:00:02\n"
                  "address add 192.0.2.1/24 dev near\naddress add 2001:db8::1/64 dev near nodad\n"
                  "link set near up\nlink set far up");
    }
};

/// Our own reflector answers the SID `answered`. `silent` leads to a neighbor that is not there, and `unrouted`
/// nowhere.
struct Headend : Namespace {
    Headend() {
        REQUIRE(shell("echo 1 | tee /proc/sys/net/ipv6/conf/*/seg6_enabled >/dev/null"));
        configure("neighbor add 2001:db8::2 lladdr 02:00:00:00:00:77 dev near\n"
                  "route add 2001:db8:2::/48 via 2001:db8::2");
        run_until([&] { return network.route({silent}).has_value(); });
        prober.configure({answered}, 1000);
        prober.start();
    }

    void run_until(const std::function<bool()>& done) {
        const Time deadline = now() + 30s;
        Timer timer(loop, [&] { done() || now() > deadline ? loop.stop() : timer.after(5ms); });
        timer.after(0ms);
        loop.run();
        REQUIRE(now() <= deadline);
    }

    const Address answered = ip("2001:db8::1");
    const Address silent = ip("2001:db8:2::1");
    const Address unrouted = ip("2001:db8:3::1");
    Loop loop;
    host::Network network{loop};
    host::Clock clock{loop};
    reflector::Server reflector{loop, network, clock, {}};
    probe::Prober prober{loop, network, clock, nullptr};
};

} // namespace srpmd
