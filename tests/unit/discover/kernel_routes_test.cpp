// The identities that the kernel's routes get.
#include "agent/discover/kernel_routes.hpp"
#include "tests/unit/config/support.hpp"

#include <fmt/format.h>

namespace srpmd::discover {
namespace {

using host::Seg6;

host::Route plain(const std::string& prefix, uint32_t protocol = RTPROT_ISIS) {
    host::Route route;
    route.prefix = config::parse_prefix(prefix);
    route.table = RT_TABLE_MAIN;
    route.protocol = protocol;
    route.metric = 20;
    route.hops = {{1}};
    return route;
}

host::Route steered(const std::string& prefix, std::initializer_list<const char*> sids,
                    Seg6::Mode mode = Seg6::encaps) {
    Seg6 seg6{mode};
    for (const char* sid : sids)
        seg6.sids.push_back(ip(sid));
    host::Route route = plain(prefix, RTPROT_STATIC);
    route.hops[0].encap = seg6;
    return route;
}

host::Route own_end(const std::string& locator) {
    host::Route route = plain(locator);
    route.hops[0].encap = host::LocalSid{host::LocalSid::end, stamp::CsidFormat()};
    return route;
}

Destination never_asked(const config::CandidatePath&) {
    FAIL("a destination was asked about");
    return Destination::unasked;
}

std::vector<Found> paths_of(const std::vector<host::Route>& routes, const KernelRoutes::Ask& ask = never_asked) {
    KernelRoutes dump({config::RouteRule()}, std::nullopt);
    for (const host::Route& route : routes)
        dump.add(route);
    return dump.paths(ask);
}

std::map<std::string, bgpls::PathKey> keys_by_name(const std::vector<host::Route>& routes) {
    std::map<std::string, bgpls::PathKey> keys;
    for (const Found& found : paths_of(routes))
        keys[found.path.name] = found.path.key;
    return keys;
}

std::string endpoint_of(const char* last_sid, Seg6::Mode mode, std::vector<host::Route> others = {}) {
    others.push_back(steered("2001:db8:a::/64", {last_sid}, mode));
    return paths_of(others).at(0).path.key.endpoint.str();
}

} // namespace

TEST_CASE("kernel: the endpoint is the last node's part of a container") {
    CHECK(endpoint_of("fcbb:bb00:3:4:fe01::", Seg6::encaps_reduced) == "fcbb:bb00:4:fe01::");
    CHECK(endpoint_of("fcbb:bb00:1:e000:4:fff7:12:0", Seg6::encaps, {own_end("fcbb:bb00:1::/48")}) ==
          "fcbb:bb00:4:fff7:12::");
    const std::vector locators{plain("fcbb:bb00:3::/48"), plain("fcbb:bb00:4::/48")};
    CHECK(endpoint_of("fcbb:bb00:3:4::", Seg6::insert, locators) == "fcbb:bb00:4::");
    CHECK(endpoint_of("fcbb:bb00:3:4:d6::", Seg6::encaps, locators) == "fcbb:bb00:4:d6::");
    CHECK(endpoint_of("2001:db8:3:4:e001::", Seg6::encaps, {own_end("2001:db8:1::/48")}) == "2001:db8:4:e001::");
}

TEST_CASE("kernel: a route for other sources or another TOS shadows nothing") {
    const host::Route general = steered("2001:db8:a::/64", {"2001:db8:4::1"});
    host::Route other = steered("2001:db8:a::/64", {"2001:db8:5::1"});
    const auto in_use = [&] {
        return std::ranges::count_if(paths_of({other, general}), [](const Found& each) { return *each.path.chosen; });
    };
    CHECK(in_use() == 1);
    other.tos = 0x10;
    CHECK(in_use() == 2);
    other.tos = 0;
    other.from = config::parse_prefix("2001:db8:77::/48");
    CHECK(in_use() == 2);
}

TEST_CASE("kernel: a full-length SID is not taken for a container") {
    CHECK(endpoint_of("2001:db8:4:1::", Seg6::encaps, {plain("2001:db8:1::/48")}) == "2001:db8:4:1::");
    CHECK(endpoint_of("fd00:1:1:4:e000::", Seg6::encaps, {plain("fd00:1:1:4::/64")}) == "fd00:1:1:4:e000::");
    CHECK(endpoint_of("fcbb:bb00:4::d6", Seg6::encaps, {own_end("fcbb:bb00:1::/48")}) == "fcbb:bb00:4::d6");
}

TEST_CASE("kernel: each list to a service SID has its own identity, whatever other routes there are") {
    const host::Route a = steered("2001:db8:a::/64", {"fcbb:bb00:2::", "fcbb:bb00:4:fe01::"});
    const host::Route b = steered("2001:db8:b::/64", {"fcbb:bb00:3::", "fcbb:bb00:4:fe01::"});
    const auto both = keys_by_name({a, b});
    REQUIRE(both.size() == 2);
    CHECK(both.at("2001:db8:a::/64") != both.at("2001:db8:b::/64"));
    CHECK(keys_by_name({b, a}) == both);
    CHECK(keys_by_name({b}).at("2001:db8:b::/64") == both.at("2001:db8:b::/64"));
    // Controllers store it. The CRC-32 of "mode 1 fcbb:bb00:2:: fcbb:bb00:4:fe01::\n", with the top bit set.
    CHECK(both.at("2001:db8:a::/64").discriminator == 0xa0cdd436);
    for (const Found& found : paths_of({a, b}))
        CHECK(found.path.chosen == true);
}

TEST_CASE("kernel: the first list to an address keeps the route's metric as its discriminator") {
    const auto keys = keys_by_name({steered("2001:db8:a::/64", {"2001:db8:2::1", "2001:db8:9::1"}),
                                    steered("2001:db8:b::/64", {"2001:db8:3::1", "2001:db8:9::1"})});
    CHECK(keys.at("2001:db8:a::/64") ==
          bgpls::PathKey{.color = 254, .endpoint = ip("2001:db8:9::1"), .discriminator = 20});
    CHECK(keys.at("2001:db8:b::/64").discriminator >= 1U << 31);
}

TEST_CASE("kernel: a thousand prefixes or hosts on one list are one path, and few hosts are asked") {
    std::vector<host::Route> routes;
    for (int n = 0; n < 1000; ++n)
        for (const std::string& prefix : {fmt::format("2001:db8:a:{}::/64", n), fmt::format("2001:db8:b::{}", n),
                                          fmt::format("10.{}.{}.0/24", n / 256, n % 256)})
            routes.push_back(steered(prefix, {"fcbb:bb00:3:4:fe01::"}));
    size_t asked = 0;
    const auto paths = paths_of(routes, [&](const config::CandidatePath&) {
        ++asked;
        return Destination::customer;
    });
    REQUIRE(paths.size() == 1);
    CHECK((paths[0].path.lists.size() == 1 && asked == 8));
}

TEST_CASE("kernel: a host route's destination is the endpoint unless only the last node answers") {
    const auto endpoints = [](Destination answer) {
        std::vector<std::string> all;
        for (const Found& found : paths_of({steered("192.0.2.9", {"2001:db8:9::d4"})}, [&](auto&) { return answer; }))
            all.push_back(fmt::format("{} {}", found.path.key.endpoint.str(), found.path.key.discriminator));
        return fmt::to_string(fmt::join(all, ","));
    };
    CHECK(endpoints(Destination::answers) == "192.0.2.9 20");
    CHECK(endpoints(Destination::silent) == "192.0.2.9 20");
    CHECK(endpoints(Destination::customer) == "2001:db8:9::d4 20");
    CHECK(endpoints(Destination::unasked).empty());
}

TEST_CASE("kernel: next hops with one list are one list, and those to other nodes another policy") {
    host::Route route = steered("2001:db8:a::/64", {"fcbb:bb00:4:fe01::"});
    route.hops.push_back(route.hops[0]);
    route.hops[1].ifindex = 2;
    route.hops.push_back(steered("::/0", {"fcbb:bb00:5:fe01::"}).hops[0]);
    const auto paths = paths_of({route});
    REQUIRE(paths.size() == 2);
    CHECK((paths[0].path.lists.size() == 1 && paths[0].path.lists[0].weight == 2));
    CHECK(paths[1].path.key.endpoint == ip("fcbb:bb00:5:fe01::"));
}

} // namespace srpmd::discover
