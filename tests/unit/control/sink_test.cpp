// The telemetry's destinations, with readers that stall and leave.
#include "agent/os/log.hpp"
#include "agent/telemetry/sink.hpp"
#include "tests/unit/control/support.hpp"

#include <fcntl.h>
#include <sys/resource.h>

namespace srpmd::control {
namespace {

using telemetry::Sink;

std::string lines(size_t count, size_t length = 1000) {
    std::string text;
    while (count--)
        text += '{' + std::string(length - 3, 'x') + "}\n";
    return text;
}

struct Readers {
    Readers() {
        log::redirect([this](std::string_view line) { logged += line; });
    }
    ~Readers() { log::redirect({}); }

    Fd accept_from(const Fd& listener) {
        Fd socket;
        run_until(loop, [&] { return bool(socket = Fd(accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK))); });
        return socket;
    }
    std::string take(const Fd& from, size_t size) {
        std::string text;
        run_until(loop, [&] { return read_some(from, text) || text.size() >= size; });
        return text;
    }

    Loop loop;
    Folder folder;
    std::string path = folder.path + "/events";
    std::string logged;
};

} // namespace

TEST_CASE_FIXTURE(Readers, "sink: a file is appended to, reopened, and flushed in the end") {
    std::ofstream(path) << "old\ncut sho";
    {
        Sink sink(path);
        sink.write("one\n");
        run_until(loop, [&] { return sink.counters().written == 1; });
        std::filesystem::rename(path, path + ".1");
        sink.reopen();
        sink.write("two\n");
    }
    CHECK(read_file(path + ".1") == "old\ncut sho\none\n");
    CHECK(read_file(path) == "two\n");
    CHECK_THROWS_WITH_AS(Sink(folder.path + "/no/events"), doctest::Contains("No such file"), Failure);
    CHECK_FALSE(Sink("none").wanted());
}

TEST_CASE_FIXTURE(Readers, "sink: a file that cannot grow is left with whole lines") {
    rlimit usual{};
    getrlimit(RLIMIT_FSIZE, &usual);
    const rlimit small{2500, usual.rlim_max};
    Sink sink(path);
    const auto completed = [&] { return sink.counters().written + sink.counters().dropped; };
    setrlimit(RLIMIT_FSIZE, &small);
    for (int i = 0; i < 5; ++i)
        sink.write(lines(1));
    run_until(loop, [&] { return completed() == 5; });
    setrlimit(RLIMIT_FSIZE, &usual);

    sink.write("last\n");
    run_until(loop, [&] { return completed() == 6; });
    CHECK(read_file(path) == lines(2) + "last\n");
    CHECK(sink.counters().dropped == 3);
    CHECK(contains(logged, "File too large"));
}

TEST_CASE_FIXTURE(Readers, "sink: a stalled pipe costs counted lines and one warning") {
    std::array<int, 2> ends{};
    REQUIRE(pipe(ends.data()) == 0);
    Fd reader(ends[0]);
    const Fd writer(ends[1]);
    fcntl(reader.get(), F_SETFL, O_NONBLOCK);
    Sink sink(writer.get());
    const std::string line = lines(1);
    for (int i = 0; i < 10'000; ++i)
        sink.write(line);
    const uint64_t kept = 10'000 - sink.counters().dropped;
    CHECK(kept >= Sink::max_queued / line.size());
    CHECK(kept < 2 * Sink::max_queued / line.size());
    CHECK((take(reader, kept * line.size()) == lines(kept)));
    run_until(loop, [&] { return sink.counters().written == kept; });

    reader = Fd();
    sink.write(line);
    run_until(loop, [&] { return sink.counters().dropped == 10'001 - kept; });
    CHECK(logged.ends_with("log: the reader does not keep up; lines dropped: " + std::to_string(10'000 - kept) + "\n"));
    CHECK(std::ranges::count(logged, '\n') == 1);
}

TEST_CASE_FIXTURE(Readers, "sink: a socket's reader may come late, and its successor starts at a whole line") {
    Sink sink("unix:" + path);
    const std::string line = lines(1, 1'000'000); // more than a socket holds
    sink.write(line);
    const Fd listener = listen_at(SocketAddress(path));
    {
        const Fd first = accept_from(listener);
        char octet = 0;
        run_until(loop, [&] { return read(first.get(), &octet, 1) == 1; });
    }
    CHECK((take(accept_from(listener), line.size()) == line));
}

TEST_CASE_FIXTURE(Readers, "sink: TCP reconnects") {
    const Fd listener = listen_at(SocketAddress(ip("127.0.0.1"), 0));
    Sink sink("tcp:localhost:" + std::to_string(local_address(listener).port()));
    for (const std::string line : {"one\n", "two\n"}) {
        sink.write(line);
        const Fd reader = accept_from(listener);
        CHECK(take(reader, line.size()) == line);
        const linger until_acknowledged{1, 30}; // so that the sink's end has the FIN before the next line
        setsockopt(reader.get(), SOL_SOCKET, SO_LINGER, &until_acknowledged, sizeof(until_acknowledged));
    }
    CHECK(sink.counters().dropped == 0);
}

} // namespace srpmd::control
