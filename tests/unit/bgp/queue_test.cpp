// What a neighbor is sent and when, in virtual time.
#include "bgpls/route_queue.hpp"
#include "tests/unit/bgp/support.hpp"

#include <fmt/core.h>
#include <random>

namespace srpmd::bgpls {
namespace {

/// A table, a queue, and a neighbor that writes down what it hears: "+color=delay", "-color" or "end".
struct Feed {
    RouteTable table;
    Neighbor neighbor{.max_update_rate = 0};
    std::optional<RouteQueue> queue;
    Time time{1h};
    std::map<uint32_t, Bytes> held;
    std::map<uint32_t, Time> announced;
    std::vector<Time> update_times;
    std::vector<std::string> warnings;

    explicit Feed(uint32_t routes) {
        table.set_identity(headend());
        for (uint32_t color = 1; color <= routes; ++color)
            table.put(71, PolicyRoute{path_key(color), path_with_delay(10)});
    }
    void start(size_t max_size = 4096) { queue.emplace(table, neighbor, Envelope{.max_size = max_size}, bgp_ls); }
    void put(uint32_t color, PathState state, bool urgent = false) {
        queue->changed(table.put(71, PolicyRoute{path_key(color), std::move(state)}), urgent, time);
    }
    void erase(uint32_t color) {
        const RouteKey key{71, encode_nlri(headend(), path_key(color))};
        table.erase(key);
        queue->changed(key, false, time);
    }
    ReceivedAttribute attribute(uint32_t color) const { return routes_in(held.at(color)).attribute; }

    std::string hear(const Bytes& update) {
        update_times.push_back(time);
        const LinkStateRoutes routes = routes_in(update);
        std::string heard;
        for (const ReceivedNlri& nlri : routes.withdrawn) {
            REQUIRE(held.erase(nlri.path->color) == 1);
            heard += fmt::format("-{}", nlri.path->color);
        }
        for (const ReceivedNlri& nlri : routes.announced) {
            REQUIRE(time - std::exchange(announced[nlri.path->color], time) >= 1s);
            held[nlri.path->color] = update;
            heard += fmt::format("+{}={}", nlri.path->color,
                                 static_cast<int>(routes.attribute.performance.round_trip.delay_us.value_or(-1)));
        }
        return heard.empty() ? "end" : heard;
    }
    std::string run(Duration duration) {
        std::string heard;
        const Time end = time + duration;
        while (queue->deadline() <= end) {
            time = std::max(time, queue->deadline());
            const RouteQueue::Step step = queue->next(time).value();
            if (!step.warning.empty())
                warnings.push_back(step.warning);
            if (!step.update.empty())
                heard += (heard.empty() ? "" : " ") + hear(step.update);
        }
        time = end;
        return heard;
    }
};

/// Each list takes 49 octets bare, and 217 with every metric.
PathState path_with_lists(size_t count) {
    PathState path = path_with_delay(10);
    path.lists[0].performance = {{1, 1, 1, 1, 1}, {2, 2, 2, 2, 2}};
    path.lists.resize(count, SegmentListState(path.lists[0]));
    return path;
}

} // namespace

TEST_CASE("queue: a new session gets the table and End-of-RIB, and a refresh the table again") {
    Feed feed(3);
    feed.start();
    CHECK(feed.queue->queued() == 3);
    CHECK(feed.run(0s) == "+1=10 +2=10 +3=10 end");
    CHECK(feed.queue->queued() == 0);
    CHECK(feed.queue->advertised() == 3);
    CHECK(feed.queue->deadline() == never);
    for (int request = 0; request < 100; ++request)
        feed.queue->refresh({16388, 71});
    CHECK(feed.run(1min) == "+1=10 +2=10 +3=10");
}

TEST_CASE("queue: only the newest value goes out, a second after the last") {
    Feed feed(1);
    feed.start();
    feed.run(100ms);
    feed.put(1, path_with_delay(20), true);
    feed.put(1, path_with_delay(30), true);
    CHECK(feed.run(899ms).empty());
    CHECK(feed.run(1ms) == "+1=30");
}

TEST_CASE("queue: a change that this neighbor cannot see is not sent") {
    Feed feed(1);
    feed.neighbor.advertised_metrics = rt_delay;
    feed.start();
    feed.run(1min);
    PathState path = path_with_delay(10.2);
    path.performance.round_trip.loss_percent = 5;
    feed.put(1, path, true);
    CHECK(feed.run(1min).empty());
}

TEST_CASE("queue: urgent routes, then withdrawals, overtake a backlog") {
    Feed feed(5);
    feed.neighbor.max_update_rate = 1;
    feed.start();
    CHECK(feed.run(1s) == "+1=10 +2=10");
    feed.erase(1);
    feed.erase(2);
    feed.erase(3); // never announced, so never withdrawn
    feed.put(5, path_with_delay(99), true);
    CHECK(feed.run(1min) == "+5=99 -1-2 +4=10 end");
}

TEST_CASE("queue: the rate limit spaces UPDATEs evenly, and withdrawals share them") {
    Feed feed(400);
    feed.neighbor.max_update_rate = 200;
    feed.start();
    feed.run(1min);
    REQUIRE(feed.update_times.size() == 401);
    for (size_t i = 1; i < feed.update_times.size(); ++i)
        REQUIRE(feed.update_times[i] - feed.update_times[i - 1] == 5ms);
    for (uint32_t color = 1; color <= 400; ++color)
        feed.erase(color);
    feed.run(1min);
    CHECK(feed.held.empty());
    CHECK(feed.update_times.size() == 401 + 8); // 50 NLRIs of 81 octets fit in one
}

TEST_CASE("queue: new filters send only the difference") {
    Feed feed(1);
    feed.start();
    feed.put(2, path_with_lists(1));
    feed.run(1min);
    const auto after = [&](unsigned levels, unsigned nlri) {
        feed.queue->reconfigure({.max_update_rate = 0, .nlri = nlri, .levels = levels}, {});
        return feed.run(1min);
    };
    CHECK(after(path_level, all_nlri) == "+2=10");
    CHECK(feed.attribute(2).lists.at(0).performance == Performance{});
    CHECK(after(list_level, all_nlri) == "+1=-1 +2=-1");
    CHECK(feed.attribute(2).lists.at(0).performance.round_trip.delay_us == 2);
    CHECK(after(list_level, link_nlri) == "-1 -2");
}

TEST_CASE("queue: a large route sheds list metrics step by step, and at last is withdrawn") {
    Feed feed(0);
    feed.start();
    const auto first_list = [&](size_t lists) {
        feed.put(1, path_with_lists(lists));
        feed.run(1min);
        REQUIRE(feed.held.at(1).size() <= 4096 - 128); // room for route reflectors
        REQUIRE(feed.attribute(1).lists.size() == lists);
        REQUIRE(feed.attribute(1).performance.round_trip.delay_us == 10);
        return feed.attribute(1).lists[0];
    };
    CHECK(first_list(17).metrics.size() == 4);
    CHECK(feed.warnings.empty());
    CHECK(first_list(18).metrics.empty());
    CHECK(first_list(20).performance == Performance{{1, 1, 1, 1, 0.999999}, {2, 2, 2, 2, 2.000001}});
    CHECK(feed.warnings.size() == 1);
    CHECK(first_list(30).performance.round_trip == Metrics{2, 2, 2, {}, 2.000001});
    CHECK(first_list(40).performance == Performance{{1, {}, {}, {}, 0.999999}, {2, {}, {}, {}, 2.000001}});
    CHECK(first_list(50).performance == Performance{{}, {2, {}, {}, {}, 2.000001}});
    CHECK(first_list(70).performance == Performance{});
    feed.put(1, path_with_lists(90));
    CHECK(feed.run(1min) == "-1");
    CHECK(feed.warnings.size() == 6);
    CHECK(feed.warnings.back().find("not advertised; enable extended messages") != std::string::npos);

    feed.start(65535);
    CHECK(feed.run(1min) == "+1=10 end");
    CHECK(feed.attribute(1).lists.at(89).metrics.size() == 4);
    feed.put(1, path_with_lists(2000));
    CHECK(feed.run(1min) == "-1");
}

TEST_CASE("queue: after random churn the neighbor holds exactly the table") {
    std::mt19937 random(4271);
    Feed feed(40);
    feed.neighbor.max_update_rate = 20;
    feed.start();
    for (int step = 0; step < 5000; ++step) {
        const uint32_t color = 1 + random() % 40;
        if (random() % 3 == 0)
            feed.erase(color);
        else
            feed.put(color, path_with_delay(static_cast<double>(random() % 4)), color % 5 == 0);
        if (random() % 200 == 0)
            feed.queue->refresh({16388, 71});
        feed.run(random() % 60 * 1ms);
    }
    feed.run(10min);
    CHECK(feed.queue->deadline() == never);
    CHECK(feed.held.size() == feed.table.routes().size());
    CHECK(feed.queue->advertised() == feed.held.size());
    for (const auto& [key, route] : feed.table.routes()) {
        const auto& policy = std::get<PolicyRoute>(route);
        CHECK(feed.attribute(policy.key.color).performance == policy.state.performance);
    }
}

} // namespace srpmd::bgpls
