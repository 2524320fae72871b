// A network namespace for each test, and the programs in it under BPF_PROG_TEST_RUN.
#pragma once

#include "agent/os/loop.hpp"
#include "bpf/programs.hpp"
#include "tests/bpf/frames.hpp"
#include "tests/unit/support.hpp"

#include <bpf/bpf.h>
#include <cstring>
#include <linux/pkt_cls.h>
#include <net/if.h>
#include <sched.h>
#include <utility>

namespace srpmd {

/// Runs commands that must all succeed, and returns what they print.
inline std::string shell(const std::string& commands) {
    INFO(commands);
    FILE* const pipe = popen(("set -e; PATH=$PATH:/usr/sbin:/sbin\n" + commands).c_str(), "r");
    REQUIRE(pipe);
    std::string output;
    for (int c = 0; (c = fgetc(pipe)) != EOF;)
        output += static_cast<char>(c);
    REQUIRE(pclose(pipe) == 0);
    return output;
}

/// Our link is "near". Its other end, "far", has another MAC address than the peer, so the stack ignores what it gets.
struct Namespace {
    Namespace() {
        REQUIRE(unshare(CLONE_NEWNET) == 0);
        shell(R"(
            echo 1 >/proc/sys/net/ipv4/ip_forward
            echo 1 >/proc/sys/net/ipv6/conf/all/forwarding
            echo 0 | tee /proc/sys/net/ipv4/conf/all/rp_filter /proc/sys/net/ipv4/conf/default/rp_filter
            ip -batch - <<.
                link set lo up
                address add 2001:db8:1::1 dev lo
                address add 192.0.2.1 dev lo
                link add near index 10 address 02:00:00:00:00:01 mtu 9000 type veth peer far index 11 mtu 9000
                link set near up
                link set far up
                neighbor add fe80::2 lladdr 02:00:00:00:00:02 dev near
                route add 2001:db8:9::/48 via fe80::2 dev near
                route add 203.0.113.0/24 via inet6 fe80::2 dev near)"
              "\n.");
    }

    static constexpr int near = 10;
    static constexpr int far = 11;
};

inline srpmd_address key_of(const Address& address) {
    srpmd_address key{.v6 = address.is_v6()};
    std::memcpy(key.words, address.bytes().data(), address.bytes().size());
    return key;
}

struct Event {
    uint32_t kind;
    Time time;
    Bytes payload;
    Address sender;
    int ifindex = 0;
};

struct Recorder : bpf::Programs::Listener {
    virtual ~Recorder() = default;

    void note_tx_timestamp(View payload, Time time) override { note({SRPMD_TX_TIMESTAMP, time}, payload); }
    void note_rx_timestamp(View payload, Time time, bool due) override {
        note({due ? SRPMD_RX_TIMESTAMP : SRPMD_PASSING, time}, payload);
    }
    void arrived(View payload, Time time, const Address& sender, int ifindex, bool zero_checksum) override {
        note({zero_checksum ? SRPMD_ARRIVED_WITHOUT_CHECKSUM : SRPMD_ARRIVED, time, {}, sender, ifindex}, payload);
    }
    void note(Event event, View payload) {
        event.payload.assign(payload.begin(), payload.end());
        events.push_back(std::move(event));
    }

    std::vector<Event> events;
};

struct Kernel : Namespace, Recorder {
    struct Result {
        int verdict;
        Bytes frame;
    };

    Kernel() {
        programs.set_local_addresses({{0, key_of(ours(false))}, {0, key_of(ours(true))}});
        programs.set_allowed_sources({{}});
        programs.serve_sender({}, {reply_port});
        programs.serve_reflector(reflector_port, true, 250'000);
    }

    /// Runs a program as if on "near".
    Result run(const Bytes& input, bpf::Direction direction = bpf::Direction::ingress, int repeat = 1) {
        Bytes output(4096);
        __sk_buff context{};
        context.ifindex = near;
        bpf_test_run_opts options;
        std::memset(&options, 0, sizeof(options));
        options.sz = sizeof(options);
        options.data_in = input.data();
        options.data_size_in = input.size();
        options.data_out = output.data();
        options.data_size_out = output.size();
        options.ctx_in = &context;
        options.ctx_size_in = sizeof(context);
        options.repeat = repeat;
        // Since Linux 6.11 the run can fail if the program spoils the sum that some NICs hand over with a packet.
        // The helpers that pop a label keep that sum only at a real ingress hook.
        constexpr uint32_t checksum_complete = 1U << 2;
        options.flags = keeps_nic_sum && Reader(input).skip(12).u16() != stamp::ethertype_mpls ? checksum_complete : 0;
        int error = bpf_prog_test_run_opts(programs.program(direction, true), &options);
        if (error == -EINVAL) {
            options.flags = 0;
            error = bpf_prog_test_run_opts(programs.program(direction, true), &options);
        }
        REQUIRE(error == 0);
        output.resize(options.data_size_out);
        return {static_cast<int>(options.retval), output};
    }

    void check_passes(const Bytes& input, const Bytes& expected) {
        const Result result = run(input);
        CHECK(result.verdict == TC_ACT_UNSPEC);
        CHECK(to_hex(result.frame) == to_hex(expected));
    }

    void check_ignores(const Bytes& input) {
        const auto counted = programs.verdicts();
        check_passes(input, input);
        CHECK(drain().empty());
        CHECK(programs.verdicts() == counted);
    }

    std::vector<Event> drain() {
        lost = programs.drain(*this);
        return std::exchange(events, {});
    }

    bpf::Programs programs;
    uint64_t lost = 0;
    bool keeps_nic_sum = true;
};

/// A copy with other octets at an offset from the first header after Ethernet.
inline Bytes patched(Bytes bytes, size_t offset, std::string_view hex) {
    std::ranges::copy(octets(hex), &bytes.at(link_size + offset));
    return bytes;
}

} // namespace srpmd
