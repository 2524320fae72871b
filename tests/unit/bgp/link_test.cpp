// Node and Link routes: vectors written from RFC 9552, RFC 8571 and RFC 9815, and the originator's rules.
#include "agent/bgp/sequence_file.hpp"
#include "agent/os/errors.hpp"
#include "bgpls/route_queue.hpp"
#include "bgpls/topology.hpp"
#include "tests/unit/bgp/support.hpp"
#include "tests/unit/folder.hpp"

namespace srpmd::bgpls {
namespace {

const LinkKey numbered{65002, ip("192.0.2.2"), {ip("198.51.100.1")}, {ip("198.51.100.2")}};
const LinkKey unnumbered{65002, ip("192.0.2.2"), {}, {}, 7, 9, ipv4_link | ipv6_link};

const LinkState everything{
    .igp_metric = 10,
    .te_metric = 20,
    .admin_group = 5,
    .max_bandwidth = 10e9,
    .max_reservable_bandwidth = 8e9,
    .unreserved_bandwidth = Unreserved{8e9, 8e9, 8e9, 8e9, 8e9, 8e9, 8e9, 8},
    .protection = 0x08,
    .srlgs = {7, 8},
    .bandwidths = {16, 8, 0},
    .forward = {.delay_us = 1000, .min_us = 900, .max_us = 1100, .variation_us = 50, .loss_percent = 3}};

const std::string before_igp_metric =
    "0440 0004 00000005  0441 0004 4e9502f9  0442 0004 4e6e6b28"
    "0443 0020 4e6e6b28 4e6e6b28 4e6e6b28 4e6e6b28 4e6e6b28 4e6e6b28 4e6e6b28 3f800000"
    "0444 0004 00000014  0445 0002 0800";
const std::string after_igp_metric = "0448 0008 00000007 00000008  045a 0004 000003e8  045b 0008 00000384 0000044c"
                                     "045c 0004 00000032  045d 0004 000f4240"
                                     "045e 0004 40000000  045f 0004 3f800000  0460 0004 00000000";

struct Router {
    Router() {
        table.set_identity(headend());
        topology.configure(
            {},
            [this](uint64_t floor) {
                return disk_works ? std::optional(last = std::max(last, floor) + 1) : std::nullopt;
            },
            now);
        topology.advertise(numbered, {.te_metric = 1}, false, now);
    }
    RouteKey key(bool spf) const {
        return {spf ? safi::link_state_spf : safi::link_state, encode_link_nlri(headend(), numbered, spf)};
    }
    bool has(bool spf) const { return table.routes().contains(key(spf)); }
    SpfVersion version() const { return std::get<LinkRoute>(table.routes().at(key(true))).spf.value(); }
    std::string hear(uint64_t sequence, uint32_t te_metric) {
        const Bytes attribute =
            encode_link_attribute(headend(), numbered, {.te_metric = te_metric}, all_metrics, SpfVersion{sequence});
        return topology.heard(key(true).nlri, sequence, attribute, now);
    }
    void wait(Duration time) {
        for (now += time; topology.deadline() <= now;)
            topology.advance(topology.deadline());
    }

    Time now;
    bool disk_works = true;
    uint64_t last = 100;
    RouteTable table;
    std::optional<RouteQueue> queue;
    Topology topology{table, [this](const RouteKey& changed, bool urgent) {
                          if (queue)
                              queue->changed(changed, urgent, now);
                      }};
};

} // namespace

TEST_CASE("link: the NLRIs of both families") {
    CHECK(to_hex(encode_node_nlri(headend(), false)) ==
          hex("0001 001d 04 0000000000000000 0100 0010 0200 0004 0000fde9 0203 0004 c0000201"));
    CHECK(to_hex(encode_link_nlri(headend(), numbered, false)) ==
          hex("0002 0041 04 0000000000000000  0100 0010 0200 0004 0000fde9 0203 0004 c0000201"
              "0101 0010 0200 0004 0000fdea 0203 0004 c0000202  0103 0004 c6336401  0104 0004 c6336402"));
    CHECK(to_hex(encode_link_nlri(headend(), unnumbered, true)) ==
          hex("0002 0047 04 0000000000000000  0100 0010 0200 0004 0000fde9 0204 0004 c0000201"
              "0101 0010 0200 0004 0000fdea 0204 0004 c0000202  0102 0008 00000007 00000009"
              "04a1 0001 01  04a1 0001 02"));
}

TEST_CASE("link: the fourteen TE attributes, both ways") {
    const std::string plain =
        "0404 0004 c0000201  0406 0004 c0000202" + before_igp_metric + "0447 0003 00000a" + after_igp_metric;
    const std::string spf =
        before_igp_metric + "0447 0004 0000000a" + after_igp_metric + "049d 0008 0000000100000002  04a0 0001 01";
    CHECK(to_hex(encode_link_attribute(headend(), numbered, everything, all_metrics, {})) == hex(plain));
    CHECK(to_hex(encode_link_attribute(headend(), numbered, everything, all_metrics, SpfVersion{0x100000002, true})) ==
          hex(spf));

    const Bytes update =
        encode_announcement({}, safi::link_state_spf, encode_link_nlri(headend(), unnumbered, true), octets(spf));
    LinkStateRoutes routes = routes_in(update);
    routes.attribute.link.forward = routes.attribute.performance.forward;
    CHECK(routes.attribute.link == everything);
    CHECK((routes.attribute.sequence == 0x100000002 && routes.attribute.spf_status == 1));
    CHECK((routes.announced.at(0).link.ids == std::pair(7U, 9U) && routes.announced.at(0).link.families == 3));
    CHECK(routes.announced.at(0).remote.asn == 65002);
}

TEST_CASE_FIXTURE(Router, "spf: only a new version takes a new number") {
    topology.advertise(numbered, {.te_metric = 1}, false, now);
    CHECK(version().sequence == 101);
    topology.advertise(numbered, {.te_metric = 2}, false, now);
    CHECK(version().sequence == 102);
    topology.configure({}, nullptr, now);
    CHECK((has(false) && !has(true)));
}

TEST_CASE_FIXTURE(Router, "spf: a failed link is unreachable at once, and withdrawn two seconds later") {
    queue.emplace(table, Neighbor{.max_update_rate = 0}, Envelope{}, bgp_ls_spf);
    while (queue->next(now)) {
    }
    wait(1ms);
    topology.withdraw(numbered, now);
    CHECK(!has(false));
    const Bytes update = queue->next(now).value().update;
    CHECK((routes_in(update).attribute.spf_status == 1 && routes_in(update).attribute.sequence == 102));
    wait(1999ms);
    CHECK(has(true));
    SUBCASE("it stays down") {
        wait(1ms);
        CHECK(!has(true));
    }
    SUBCASE("it returns") {
        topology.advertise(numbered, {.te_metric = 1}, false, now);
        wait(1h);
        CHECK((version().sequence == 103 && !version().unreachable));
    }
}

TEST_CASE_FIXTURE(Router, "spf: our own route, heard back") {
    CHECK(hear(100, 9).empty());
    CHECK(hear(101, 1).empty());
    CHECK(!hear(UINT64_MAX, 1).empty());
    CHECK(version().sequence == 101);

    CHECK(!hear(101, 9).empty());
    CHECK(version().sequence == 102);
    CHECK(hear(500, 1).find("no other speaker") != std::string::npos);
    wait(4s);
    hear(700, 1);
    CHECK(version().sequence == 102);
    wait(1s);
    CHECK(version().sequence == 701);
}

TEST_CASE_FIXTURE(Router, "spf: without a number, a stale route is taken out until there is one") {
    disk_works = false;
    topology.advertise(numbered, {.te_metric = 2}, false, now);
    wait(1min);
    CHECK((has(false) && !has(true)));
    disk_works = true;
    wait(1s);
    CHECK(version().sequence == 102);
}

TEST_CASE_FIXTURE(Folder, "spf: numbers rise across crashes and a clock set back") {
    const WallTime noon(1'800'000'000s);
    uint64_t highest = SequenceFile(path, noon).next(0).value();
    CHECK(highest == 1'800'000'000'000'001);
    for (const uint64_t floor : {uint64_t{0}, highest + 5'000'000'000, uint64_t{0}}) {
        SequenceFile restarted(path, noon - 2h);
        CHECK(restarted.next(0) > highest);
        highest = restarted.next(floor).value();
        CHECK(highest > floor);
    }
}

TEST_CASE_FIXTURE(Folder, "spf: format 1 of the sequence file is read, and a damaged one is refused") {
    write("sequence", "srpmd-sequence 1 5000 692ac9ce\n");
    CHECK(SequenceFile(path, {}).next(0) == 5001);
    for (const char* damaged : {"", "srpmd-sequence 1 500 692ac9ce\n", "srpmd-sequence 1 50", "\xff\xff"}) {
        write("sequence", damaged);
        CHECK_THROWS_WITH_AS(SequenceFile(path, {}), doctest::Contains("is damaged"), Failure);
    }
    write("sequence", "srpmd-sequence 2 5000\n");
    CHECK_THROWS_WITH_AS(SequenceFile(path, {}), doctest::Contains("does not know"), Failure);
}

} // namespace srpmd::bgpls
