// A made-up daemon, and clients for its sockets.
#pragma once

#include "agent/os/loop.hpp"
#include "agent/os/socket.hpp"
#include "agent/status/error.hpp"
#include "agent/status/status.hpp"
#include "tests/unit/support.hpp"

#include <filesystem>
#include <fstream>
#include <thread>

namespace srpmd::control {

using namespace status;

constexpr Time noon{1000s};

inline SessionStatus healthy(double us) {
    SessionStatus session{.liveness = damping::Liveness::up, .interval = 1s, .totals = {300, 297, 3}};
    stamp::Measurement& window = session.measured.emplace(stamp::Measurement{.sent = 30, .received = 30});
    window.source = stamp::Source::ebpf;
    window.values[stamp::delay][stamp::round_trip].add(us - 100);
    window.values[stamp::delay][stamp::round_trip].add(us + 100);
    window.values[stamp::variation][stamp::round_trip].add(200);
    window.values[stamp::loss][stamp::round_trip] = stamp::Samples::of_loss(30, 0);
    window.p50_us = us;
    window.p99_us = us + 100;
    session.advertised.round_trip = {us, us - 100, us + 100, 200, 0};
    return session;
}

/// Policy gold has the path primary, with the healthy list north and the list south that has no route.
inline Status sample_status(const std::function<void(config::CandidatePath&)>& change = [](auto&) {}) {
    const auto settings = std::make_shared<config::Settings>();
    config::CandidatePath path{.key = {.color = 100, .endpoint = ip("2001:db8:9::1"), .discriminator = 200},
                               .policy_name = "gold",
                               .name = "primary",
                               .preference = 200,
                               .settings = settings};
    path.lists.push_back({.name = "north", .weight = 3, .segments = {{ip("2001:db8:2::1")}}, .settings = settings});
    path.lists.push_back({.name = "south", .segments = {.labels = {16001, 16009}}, .settings = settings});
    change(path);

    const SessionStatus north = healthy(20'000);
    const SessionStatus south{
        .liveness = damping::Liveness::down, .down_reason = "no route to label 16001", .interval = 1s};
    Status status{.now = noon, .started = noon - 300s, .timestamps = stamp::Source::ebpf};
    status.paths.push_back({std::make_shared<config::CandidatePath>(path),
                            "configuration",
                            true,
                            true,
                            north.advertised,
                            std::pair{noon - 12s, damping::Reason::periodic},
                            {north, south}});
    status.bgp.neighbors.push_back({.address = ip("2001:db8:ff::1"),
                                    .name = "2001:db8:ff::1",
                                    .asn = 65001,
                                    .state = "active",
                                    .reason = "refused",
                                    .since = noon - 150s});
    status.prober.totals = north.totals;
    return status;
}

inline bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

struct Folder {
    Folder() { REQUIRE(mkdtemp(path.data())); }
    ~Folder() {
        std::error_code ignored;
        std::filesystem::remove_all(path, ignored);
    }

    std::string path = "/tmp/srpmd-XXXXXX";
};

inline std::string read_file(const std::string& path) {
    std::ifstream file(path);
    return {std::istreambuf_iterator<char>(file), {}};
}

inline void run_until(Loop& loop, const std::function<bool()>& condition) {
    const Time limit = now() + 60s;
    Timer pause(loop, [&] { loop.stop(); });
    while (!condition()) {
        if (now() > limit)
            FAIL("it never happened");
        pause.after(1ms);
        loop.run();
    }
}

/// Appends what has come, and returns whether the other end has closed.
inline bool read_some(const Fd& from, std::string& text) {
    std::array<char, 65536> buffer{};
    for (;;) {
        const ssize_t size = read(from.get(), buffer.data(), buffer.size());
        if (size <= 0)
            return size == 0 || errno != EAGAIN;
        text.append(buffer.data(), size);
    }
}

inline Fd listen_at(const SocketAddress& address) {
    Fd socket = open_socket(address.storage.ss_family, SOCK_STREAM);
    REQUIRE(bind(socket.get(), address.get(), address.size) == 0);
    REQUIRE(listen(socket.get(), 16) == 0);
    return socket;
}

} // namespace srpmd::control
