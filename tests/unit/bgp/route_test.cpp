// Vectors written from RFC 8571, RFC 9857 and draft-lin-idr-bgpls-te-policy-pm.
#include "bgpls/metric_tlvs.hpp"
#include "bgpls/policy_tlvs.hpp"
#include "tests/unit/bgp/support.hpp"

#include <cmath>
#include <random>

namespace srpmd::bgpls {
namespace {

constexpr std::string_view nlri_vector = "0005 004d 09 0000000000000007"
                                         "0100 0018  0200 0004 0000fde9  0204 0004 c0000201  0404 0004 c0000201"
                                         "022a 0024  03 80 0000 20010db8000900000000000000000001 00000064"
                                         "           00000000 00000000 000000c8";

constexpr std::string_view srv6_vector = "045a 0004 00002710"
                                         "04b2 0008 80 00 5800 000000c8"
                                         "04b3 0001 70"
                                         "04b5 005a f800 0000 0000 00 00 00000003"
                                         "     045a 0004 00002710"
                                         "     04b6 0015 02 00 f000 20010db8000400000000000000000001 00"
                                         "     04b6 0015 02 00 f000 20010db8000200000000000000000001 00"
                                         "     04c1 0004 00000001"
                                         "     fde8 0008 00007ed9 80004e20"
                                         "04bc 0024 8000 0000 20010db800010000000000000000000b"
                                         "                    20010db800010000000000000000000b"
                                         "04bd 0004 676f6c64"
                                         "fde8 0008 00007ed9 80004e20";

Bytes announcement(View nlri, View attribute) {
    return encode_announcement({.asn = 65001}, 71, nlri, attribute);
}

std::string metric_tlvs(const Performance& performance, unsigned advertised_metrics = all_metrics,
                        const RoundTripCodes& codes = {}) {
    Bytes tlvs;
    Writer out(tlvs);
    write_metric_tlvs(out, performance, advertised_metrics, codes);
    return to_hex(tlvs);
}

/// Random routes whose values the wire can carry exactly.
struct Generator {
    std::mt19937 random;

    uint32_t below(uint64_t limit) { return random() % limit; }
    bool coin() { return below(2) == 1; }
    Address address(bool v6) {
        Bytes value(v6 ? 16 : 4);
        std::ranges::generate(value, [&] { return below(256); });
        return *Address::from(value);
    }
    Metrics metrics(bool round_trip) {
        Metrics made;
        if (coin())
            made = {.delay_us = below(1 << 24),
                    .min_us = below(1 << 24),
                    .max_us = below(1 << 24),
                    .delay_anomalous = coin()};
        if (coin()) {
            made.variation_us = 1 + below(0xffffff);
            made.variation_anomalous = round_trip && coin();
        }
        if (coin()) {
            made.loss_percent = below(0xffffff) * 3 / 1e6;
            made.loss_anomalous = coin();
        }
        return made;
    }
    PathState path() {
        PathState made{.name = std::string(1 + below(255), 'n'),
                       .preference = below(1ULL << 32),
                       .performance = {metrics(false), metrics(true)}};
        made.lists.resize(below(6));
        for (SegmentListState& list : made.lists) {
            list = {.id = below(3), .weight = below(1ULL << 32), .performance = {metrics(false), metrics(true)}};
            if (coin())
                std::generate_n(std::back_inserter(list.segments.sids), below(33), [&] { return address(true); });
            else
                std::generate_n(std::back_inserter(list.segments.labels), below(33), [&] { return below(1 << 20); });
        }
        return made;
    }
};

Segments segments_of(const ReceivedList& list) {
    Segments segments;
    for (const ReceivedSegment& segment : list.segments) {
        if (segment.sid)
            segments.sids.push_back(*segment.sid);
        else
            segments.labels.push_back(segment.label.value());
    }
    return segments;
}

} // namespace

TEST_CASE("bgp-ls: an SRv6 candidate path, both ways") {
    const Performance measured{.forward = {.delay_us = 10000},
                               .round_trip = {.delay_us = 20000, .delay_anomalous = true}};
    const PathState path{.policy_name = "gold",
                         .name = "p",
                         .preference = 200,
                         .active = true,
                         .valid = true,
                         .binding_sid = {.sids = {ip("2001:db8:1::b")}},
                         .lists = {{.id = 1,
                                    .weight = 3,
                                    .segments = {.sids = {ip("2001:db8:4::1"), ip("2001:db8:2::1")}},
                                    .performance = measured}},
                         .performance = measured};
    CHECK(to_hex(encode_nlri({65001, ip("192.0.2.1"), 7}, path_key(100))) == hex(nlri_vector));
    CHECK(to_hex(encode_attribute(path, {.list = all_metrics & ~list_metric}, {})) == hex(srv6_vector));

    const Bytes message = announcement(octets(nlri_vector), octets(srv6_vector));
    const LinkStateRoutes routes = routes_in(message);
    const ReceivedNlri& nlri = routes.announced.at(0);
    CHECK(nlri.path == path_key(100));
    CHECK(nlri.instance_id == 7);
    CHECK(nlri.local.asn == 65001);
    CHECK(nlri.local.router_id == ip("192.0.2.1"));
    CHECK(routes.attribute.policy_name == "gold");
    CHECK(routes.attribute.state->flags == 0x5800);
    CHECK(routes.attribute.binding_sid == path.binding_sid);
    CHECK(routes.attribute.performance == measured);
    CHECK(routes.attribute.lists.at(0).performance == measured);
    CHECK(segments_of(routes.attribute.lists.at(0)) == path.lists[0].segments);
}

TEST_CASE("bgp-ls: an unresolved MPLS list with TLV 1207, both ways") {
    const PathState path{
        .provisioned = true,
        .binding_sid = {.labels = {1000}},
        .lists = {{.segments = {.labels = {16002, 16009}},
                   .resolved = false,
                   .performance = {.forward = {500, 400, 600, 20, 1.0}, .advertised_metrics = list_metric}}}};
    const Bytes wire = octets("04b1 000c 4000 0000 003e8000 003e8000"
                              "04b2 0008 80 00 1100 00000064"
                              "04b5 0076 7000 0000 0000 00 00 00000001"
                              "     04b6 0009 01 00 e000 03e82000 00"
                              "     04b6 0009 01 00 f000 03e89000 00"
                              "     04b7 0010 01 10 0000 00000000 00000000 00000190"
                              "     04b7 0010 06 10 0000 00000000 00000000 000001f4"
                              "     04b7 0010 07 10 0000 00000000 00000000 00000014"
                              "     04b7 0010 08 10 0000 00000000 00000000 00051615");
    CHECK(to_hex(encode_attribute(path, {}, {})) == to_hex(wire));

    const Bytes message = announcement(octets(nlri_vector), wire);
    const ReceivedAttribute attribute = routes_in(message).attribute;
    CHECK(attribute.binding_sid == path.binding_sid);
    CHECK(segments_of(attribute.lists.at(0)) == path.lists[0].segments);
    CHECK(attribute.lists[0].metrics == std::map<uint8_t, uint32_t>{{1, 400}, {6, 500}, {7, 20}, {8, 333333}});
}

TEST_CASE("bgp-ls: metric TLVs in both framings") {
    const Metrics metrics{1000.4, 900, 1100.5, 16, 1.0, true, true, true};
    CHECK(metric_tlvs({.forward = metrics}) ==
          hex("045a 0004 800003e8  045b 0008 80000384 0000044d  045c 0004 00000010  045d 0004 80051615"));
    CHECK(metric_tlvs({.round_trip = metrics}) ==
          hex("fde8 0008 00007ed9 800003e8  fde9 000c 00007ed9 80000384 0000044d"
              "fdea 0008 00007ed9 80000010  fdeb 0008 00007ed9 80051615"));
    CHECK(metric_tlvs({.round_trip = metrics}, all_metrics, {{1300, 1301, 1302, 64999}}) ==
          hex("0514 0004 800003e8  0515 0008 80000384 0000044d  0516 0004 80000010  fde7 0004 80051615"));
    CHECK(metric_tlvs({metrics, metrics, loss | rt_loss}, delay | rt_loss) == hex("fdeb 0008 00007ed9 80051615"));
    CHECK(metric_tlvs({}).empty());
}

TEST_CASE("bgp-ls: values are clamped as RFC 8570 says") {
    CHECK(delay_field(-3) == 0);
    CHECK(delay_field(std::nan("")) == 0);
    CHECK(delay_field(1e12) == 0xffffff);
    CHECK(variation_field(0.2) == 1);
    CHECK(loss_field(0) == 0);
    CHECK(loss_field(100) == 0xfffffe);
}

TEST_CASE("bgp-ls: a long name is cut between characters") {
    const Bytes message =
        announcement(octets(nlri_vector), encode_attribute({.name = std::string(254, 'a') + "é"}, {}, {}));
    CHECK(routes_in(message).attribute.name == std::string(254, 'a'));
}

TEST_CASE("bgp-ls: unknown TLVs and another enterprise's are kept aside; a wrong length is located") {
    const Bytes foreign = announcement(octets(nlri_vector), octets("1234 0001 aa  fde8 0005 00000009 01"));
    CHECK(routes_in(foreign).attribute.unknown.size() == 2);
    CHECK(routes_in(foreign).attribute.performance == Performance{});

    const Bytes bad = announcement(octets(nlri_vector), octets("045b 0004 00000001"));
    const Malformed error = decode_link_state(*decode_update(framed(bad)), {}).error();
    CHECK(error.cause == "TLV 1115 has length 4; it must be 8");
    CHECK(error.offset_in(bad) == bad.size() - 8);
}

TEST_CASE("bgp-ls: random routes survive the round trip") {
    Generator make{std::mt19937(9857)};
    for (int round = 0; round < 300; ++round) {
        CAPTURE(round);
        const RoundTripCodes codes = make.coin() ? RoundTripCodes{} : RoundTripCodes{{1300, 900, 65535, 1210}, 9};
        const PathKey key{make.below(1ULL << 32), make.address(make.coin()), Origin::bgp,
                          make.below(1ULL << 32), make.address(make.coin()), make.below(1ULL << 32)};
        const PathState path = make.path();
        const Bytes message = announcement(encode_nlri(headend(), key), encode_attribute(path, {}, codes));
        const auto [withdrawn, announced, attribute] = routes_in(message, codes);
        REQUIRE(announced.at(0).path == key);
        REQUIRE(attribute.name == path.name);
        REQUIRE(attribute.state->preference == path.preference);
        REQUIRE(attribute.performance == path.performance);
        REQUIRE(attribute.lists.size() == path.lists.size());
        for (size_t i = 0; i < path.lists.size(); ++i) {
            const ReceivedList& list = attribute.lists[i];
            REQUIRE(SegmentListState{.id = list.id.value_or(0),
                                     .weight = list.weight,
                                     .segments = segments_of(list),
                                     .performance = list.performance} == path.lists[i]);
        }
    }
}

TEST_CASE("bgp-ls: a damaged UPDATE is decoded, or faulted at an octet within it") {
    Generator make{std::mt19937(9552)};
    int faults = 0;
    for (int round = 0; round < 5000; ++round) {
        Bytes message = announcement(octets(nlri_vector), octets(srv6_vector));
        message[header_size + make.below(message.size() - header_size)] = make.below(256);
        const auto routes =
            decode_update(framed(message)).and_then([](const Update& update) { return decode_link_state(update, {}); });
        if (!routes) {
            ++faults;
            REQUIRE(routes.error().offset_in(message) <= message.size());
        }
    }
    CHECK(faults > 100);
}

} // namespace srpmd::bgpls
