// A link's keys, and the route that they make of what is measured.
#include "agent/config/parse/links.hpp"
#include "agent/damping/utilization.hpp"
#include "agent/link/link_state.hpp"
#include "tests/unit/config/support.hpp"

namespace srpmd::config {
namespace {

const std::string flag = "--link interface=eth1,remote-asn=2,remote-router-id=192.0.2.2";

Link link_with(const std::string& keys) {
    return loaded("{}", flag + keys).links.at(0);
}

bgpls::LinkState state_with(const std::string& keys) {
    return link::link_state(link_with(keys), {10e9, 3e9, {5, 4, 6, 1, 2, true, false, true}});
}

} // namespace

TEST_CASE("link: each default in the table is the real one") {
    const Link plain = link_with("");
    CHECK(plain.settings->one_way == stamp::OneWay::half);
    CHECK(loaded(R"({"one-way": "synchronized"})", flag).links.at(0).settings->one_way == stamp::OneWay::synchronized);
    for (const Key* key : link_section().own) {
        if (key->otherwise.form != Default::literal)
            continue;
        Link spelt = link_with("," + key->name + "=" + key->otherwise.text);
        spelt.settings = plain.settings;
        CHECK_MESSAGE((spelt == plain), key->name);
    }
}

TEST_CASE("link: addresses choose its descriptors and the far end") {
    const Address router = ip("192.0.2.2");
    CHECK(link_with("").key == bgpls::LinkKey{2, router, {}, {}, 0, 0, bgpls::ipv4_link});
    CHECK(link_with("").far_end == router);

    const Link local = link_with(",local-address=fe80::1,remote-address=fe80::2,local-id=3,remote-id=4");
    CHECK(local.key == bgpls::LinkKey{2, router, {}, {}, 3, 4, bgpls::ipv6_link});
    CHECK((local.source == ip("fe80::1") && local.far_end == ip("fe80::2")));

    const Link dual = link_with(",local-address=10.0.0.1+2001:db8::1,remote-address=2001:db8::2+10.0.0.2");
    CHECK(dual.key ==
          bgpls::LinkKey{2, router, {ip("10.0.0.1"), ip("2001:db8::1")}, {ip("10.0.0.2"), ip("2001:db8::2")}});
    CHECK((dual.source == ip("2001:db8::1") && dual.far_end == ip("2001:db8::2")));
}

TEST_CASE("link: what is refused") {
    CHECK(said("{}", flag + ",local-address=10.0.0.1") == has("local-address: 10.0.0.1 needs another address"));
    CHECK(said("{}", flag + ",local-address=10.0.0.1,remote-address=10.0.0.2,local-id=1") == has("unnumbered"));
    CHECK(said("{}", flag + ",unreserved-bandwidth=1Gbps+2Gbps") == has("has 2 values; give one bandwidth, or eight"));
    CHECK(said("{}", flag + ",min-max-delay=2ms+1ms") == has("higher value first"));
    CHECK(said("{}", flag + ",max-bandwidth=10") == has("max-bandwidth: \"10\" has no unit"));
    CHECK(said("{}", flag + " " + flag) == has("repeats --link[0]"));
    CHECK(said(R"({"links": [{"interface": "eth1"}]})") == has("links[0]: needs \"remote-asn\""));
}

TEST_CASE("link: bandwidths follow RFC 8570") {
    const bgpls::LinkState state = state_with(",reserved-bandwidth=2Gbps,max-reservable-bandwidth=8Gbps");
    CHECK((state.max_bandwidth == 10e9 && state.unreserved_bandwidth->back() == 8e9));
    CHECK(state.bandwidths == bgpls::Bandwidths{8e9, 5e9, 3e9});
    CHECK(state_with(",max-bandwidth=1Gbps").bandwidths == bgpls::Bandwidths{1e9, 0, 3e9});
    CHECK(link::link_state(link_with(""), {}) == bgpls::LinkState());
}

TEST_CASE("link: each measured TLV can be off or static") {
    const bgpls::LinkState off =
        state_with(",max-bandwidth=off,residual-bandwidth=off,utilized-bandwidth=off,delay=off,"
                   "min-max-delay=off,advertise=delay+min-max-delay");
    CHECK(off == bgpls::LinkState{.bandwidths = {.available = 7e9}});

    const std::string all = ",utilized-bandwidth=1Gbps,delay=5ms,min-max-delay=4ms+6ms,variation=1ms,loss=1%";
    CHECK(state_with(all).forward == bgpls::Metrics{5000, 4000, 6000, 1000, 1});
    CHECK(state_with(all).bandwidths == bgpls::Bandwidths{10e9, 9e9, 1e9});
    CHECK((!link_with(all).probed() && link_with(",delay=5ms").probed()));
}

TEST_CASE("link: utilization rises fast and falls slowly") {
    using enum damping::Reason;
    damping::Utilization utilization;
    Time now;
    const auto window = [&](double gbps) { return utilization.add(gbps * 1e9, 10e9, now += 30s, {}, 60s); };
    const std::vector<std::pair<double, damping::Trigger>> story{
        {1, first}, {1.05, {}}, {0.95, {}},      {1.2, periodic}, {1.5, {}}, {1.5, periodic}, {9, accelerated},
        {2, {}},    {9, {}},    {9.2, periodic}, {2, {}},         {2, {}},   {2, periodic}};
    for (const auto& [gbps, trigger] : story)
        CHECK(window(gbps) == trigger);
    CHECK(utilization.advertised() == 2e9);
}

} // namespace srpmd::config
