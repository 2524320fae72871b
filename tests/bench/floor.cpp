// The least that probing can cost: one ready-made probe, sent again and again in batches. Prints how many it sent.
#include "stamp/encapsulation.hpp"
#include "stamp/packet.hpp"

#include <cstdio>
#include <cstdlib>
#include <thread>

int main(int argc, char** argv) {
    using namespace srpmd;
    using std::chrono::steady_clock;
    const auto address = [&](int index) { return index < argc ? Address::parse(argv[index]) : std::nullopt; };
    if (argc < 5 || !address(3) || !address(4) || (argc > 5 && !address(5))) {
        std::fputs("usage: floor SECONDS RATE|0 SOURCE ENDPOINT [SID [encaps]]\n", stderr);
        return 2;
    }
    const auto end = steady_clock::now() + std::chrono::duration<double>(std::stod(argv[1]));
    const double rate = std::stod(argv[2]);
    stamp::Encapsulation path{*address(3), *address(4), 50862, 862};
    if (argc > 5)
        path.sids = {*address(5)};
    if (argc > 6)
        path.outer_source = path.source;

    const stamp::Headers headers(path, stamp::unauthenticated.size);
    Bytes packet(headers.size() + stamp::unauthenticated.size);
    stamp::write_packet(std::span(packet).subspan(headers.size()), stamp::unauthenticated, {1, 1, {1}, 1});
    headers.write(packet);
    sockaddr_in6 to{AF_INET6};
    std::ranges::copy(headers.first_hop().bytes(), to.sin6_addr.s6_addr);
    iovec data{packet.data(), packet.size()};
    std::array<mmsghdr, 64> batch{};
    batch.fill({{&to, sizeof(to), &data, 1}});

    const int sender = socket(AF_INET6, SOCK_RAW, IPPROTO_RAW);
    long sent = 0;
    for (const auto start = steady_clock::now(); steady_clock::now() < end;) {
        const int count = sendmmsg(sender, batch.data(), batch.size(), 0);
        if (count < 0) {
            std::perror("floor");
            return 1;
        }
        sent += count;
        if (rate > 0)
            std::this_thread::sleep_until(start + std::chrono::duration<double>(sent / rate));
    }
    std::printf("%ld\n", sent);
}
