// The control socket and the metrics endpoint, as their clients see them.
#include "agent/control/protocol.hpp"
#include "agent/control/request_server.hpp"
#include "agent/control/server.hpp"
#include "tests/unit/control/support.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace srpmd::control {
namespace {

struct Bench {
    Loop loop;
    Folder folder;
    std::string path = folder.path + "/control";
    std::vector<bool> snapshots;
    std::function<void(const std::string&)> reloaded;
    Handlers handlers{[this](bool sessions) {
                          snapshots.push_back(sessions);
                          return sample_status();
                      },
                      [this](auto done) { reloaded = std::move(done); }};

    static Fd call(const SocketAddress& address, std::string_view request) {
        Fd socket(::socket(address.storage.ss_family, SOCK_STREAM, 0));
        REQUIRE(connect(socket.get(), address.get(), address.size) == 0);
        REQUIRE(send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL) == std::ssize(request));
        fcntl(socket.get(), F_SETFL, O_NONBLOCK);
        return socket;
    }
    Fd call(std::string_view request) const { return call(SocketAddress(path), request); }
    std::string answer(const Fd& socket) {
        std::string text;
        run_until(loop, [&] { return read_some(socket, text); });
        return text;
    }
    /// Answers "N" with N octets.
    RequestServer filler(const Limits& limits) {
        const auto serve = [](std::string_view line, const Reply& reply) {
            reply({"", std::string(std::stoul(std::string(line)), 'x')});
        };
        const auto refusal = [](Refusal why) {
            return std::array{"busy", "large", "slow"}.at(static_cast<size_t>(why));
        };
        return {loop, listen_at(SocketAddress(path)), {"\n", serve, refusal}, limits};
    }
};

} // namespace

TEST_CASE("control: requests are parsed strictly") {
    const Request request{.topic = "policies", .name = "a\"\n", .json = false};
    CHECK(parse_request(encode_request(request)) == request);
    CHECK(parse_request(R"({"command": "show", "topic": "counters"})") == Request{.topic = "counters", .json = true});
    CHECK(parse_request(R"({"command": "show", "nmae": ""})").error().text == "bad request: unknown key \"nmae\"");
    CHECK(parse_request(R"({"command": 1})").error().text == "bad request: \"command\" must be a string");
    for (const std::string& line : {std::string(), std::string("[]"), std::string(8000, '['), std::string("{}"),
                                    std::string(R"({"command": "show", "format": "xml"})")})
        CHECK(parse_request(line).error().bad_input);
    CHECK(parse_head(encode_head(7)) == size_t{7});
    CHECK_FALSE(parse_head("SSH-2.0"));
}

TEST_CASE_FIXTURE(Bench, "control: the socket's file") {
    struct stat about{};
    SUBCASE("is for owner and group whatever the umask, in a folder made for it, and goes in the end") {
        path = folder.path + "/run/srpmd/control";
        for (const mode_t mask : {0, 077}) {
            const mode_t before = umask(mask);
            const ControlServer server(loop, path, handlers);
            umask(before);
            REQUIRE(stat(path.c_str(), &about) == 0);
            CHECK((about.st_mode & 0777) == 0660);
        }
        CHECK_FALSE(std::filesystem::exists(path));
    }
    SUBCASE("replaces a stale one, and refuses a live one") {
        listen_at(SocketAddress(path));
        const ControlServer first(loop, path, handlers);
        CHECK_THROWS_WITH_AS(ControlServer(loop, path, handlers),
                             doctest::Contains(("another srpmd (pid " + std::to_string(getpid())).c_str()), Failure);
        CHECK(contains(answer(call("{}\n")), "bad request"));
    }
    SUBCASE("never removes what is not its own") {
        {
            const ControlServer server(loop, path, handlers);
            std::ofstream(path + ".new") << "precious";
            std::filesystem::rename(path + ".new", path);
        }
        CHECK_THROWS_WITH_AS(ControlServer(loop, path, handlers), doctest::Contains("is not a socket"), Failure);
        CHECK(read_file(path) == "precious");
    }
}

TEST_CASE_FIXTURE(Bench, "control: show and reload") {
    std::optional<ControlServer> server(std::in_place, loop, path, handlers);
    const std::string text = answer(call(encode_request({.topic = "policies"})));
    const size_t body = text.find('\n') + 1;
    CHECK(parse_head(text.substr(0, body)) == text.size() - body);
    CHECK(contains(text, "north"));
    CHECK(contains(answer(call(encode_request({.topic = "neighbors", .json = true}))), R"("state":"active")"));
    CHECK(snapshots == std::vector{true, false});

    const Fd client = call(encode_request({.command = Request::Command::reload}));
    run_until(loop, [&] { return reloaded != nullptr; });
    SUBCASE("a rejected file") {
        reloaded("line 3: bad");
        CHECK(parse_head(answer(client)).error() == Error{"line 3: bad", true});
    }
    SUBCASE("a reload that outlives the server") {
        server.reset();
        reloaded("");
        CHECK(answer(client).empty());
    }
}

TEST_CASE_FIXTURE(Bench, "connections: limits of size, number and time") {
    SUBCASE("size and number") {
        const RequestServer server = filler({.connections = 2, .request_size = 4, .request_time = 1h});
        CHECK(answer(call("003\n")) == "xxx");
        CHECK(answer(call("0003\n")) == "large");
        const Fd idle[] = {call(""), call("")};
        CHECK(answer(call("")) == "busy");
        REQUIRE(write(idle[0].get(), "2\n", 2) == 2);
        CHECK(answer(idle[0]) == "xx");
        CHECK(answer(call("1\n")) == "x");
    }
    SUBCASE("a request that never ends") {
        const RequestServer server = filler({.request_time = 10ms});
        CHECK(answer(call("1")) == "slow");
    }
    SUBCASE("a client that does not read delays no other, and gets all when it does") {
        const RequestServer server = filler({.stall_time = 1h});
        const Fd stalled = call("5000000\n");
        call("5000000\n"); // and one that leaves
        CHECK(answer(call("1\n")) == "x");
        CHECK(answer(stalled).size() == 5'000'000);
    }
    SUBCASE("too much unsent makes others wait until it is cut off") {
        const RequestServer server = filler({.stall_time = 20ms, .unsent = 1000});
        const Fd stalled = call("5000000\n");
        CHECK(answer(call("1\n")) == "x");
        CHECK(answer(stalled).size() < 5'000'000);
    }
}

TEST_CASE_FIXTURE(Bench, "metrics: HTTP") {
    const MetricsServer server(loop, "127.0.0.1:0", handlers);
    const auto fetch = [&](const std::string& start) {
        return answer(call(SocketAddress(ip("127.0.0.1"), server.port()), start + "\r\nHost: a\r\n\r\n"));
    };
    const std::string page = fetch("GET /metrics?x=1 HTTP/1.1");
    const size_t body = page.find("\r\n\r\n") + 4;
    CHECK(page.starts_with("HTTP/1.1 200 OK\r\n"));
    CHECK(contains(page, "Content-Length: " + std::to_string(page.size() - body) + "\r\n"));
    CHECK(contains(page, "\nsrpmd_probes_lost_total 3\n"));
    CHECK(fetch("HEAD /metrics HTTP/1.0") == page.substr(0, body));
    CHECK(fetch("GET / HTTP/1.1").starts_with("HTTP/1.1 404"));
    CHECK(fetch("DELETE /metrics HTTP/1.1").starts_with("HTTP/1.1 405"));
    CHECK(fetch("hello").starts_with("HTTP/1.1 400"));
    CHECK(fetch("GET /" + std::string(9000, 'a') + " HTTP/1.1").starts_with("HTTP/1.1 431"));
    CHECK_THROWS_WITH_AS(MetricsServer(loop, "127.0.0.1:" + std::to_string(server.port()), handlers),
                         doctest::Contains("already in use"), Failure);
}

} // namespace srpmd::control
