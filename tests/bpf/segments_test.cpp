// Test packets that end in this node's own SIDs, and customers' packets that only look alike.
#include "stamp/sender_tlvs.hpp"
#include "tests/bpf/support.hpp"

namespace srpmd {
namespace {

using stamp::Encapsulation;

const Address end = ip("fcbb:bb00:4::");
const Address adjacency = ip("fcbb:bb00:4:e000::");
const Address vpn6 = ip("fcbb:bb00:4:fe00::");
const Address global6 = ip("fcbb:bb00:4:fe01::");
const Address vpn4 = ip("fcbb:bb00:4:fe04::");
const Address other_node = ip("fcbb:bb00:3::");

srpmd_locator locator_of(const Address& sid, unsigned length, uint32_t vrf = 0) {
    srpmd_locator locator{32 + length, vrf};
    std::memcpy(locator.words, sid.bytes().data(), sizeof(locator.words));
    return locator;
}

Encapsulation inserted(std::vector<Address> sids, const Address& destination = ours(true)) {
    Encapsulation path = inbound(true, reflector_port);
    path.sids = std::move(sids);
    path.destination = destination;
    return path;
}

Encapsulation tunnelled(std::vector<Address> sids, const Address& destination = ours(true), bool reduced = false) {
    Encapsulation path = inserted(std::move(sids), destination);
    path.source = peers(destination.is_v6());
    path.outer_source = peers(true);
    path.reduced = reduced;
    return path;
}

Bytes probe_for(stamp::SteeredTraffic traffic) {
    return probe_payload(View(stamp::probe_template({.traffic = traffic}, {}, 0)).subspan(44));
}

struct Node : Kernel {
    Node() {
        programs.set_local_sids({{locator_of(end, 48), {SRPMD_END, 4, 2}},
                                 {locator_of(adjacency, 64), {SRPMD_LEADS_ON}},
                                 {locator_of(vpn6, 64), {SRPMD_DECAPSULATES, 0, 0, false, true, false}},
                                 {locator_of(global6, 64), {SRPMD_DECAPSULATES, 0, 0, false, true, true}},
                                 {locator_of(vpn4, 64), {SRPMD_DECAPSULATES, 0, 0, true, false, false}}});
        srpmd_own_addresses own{};
        std::memcpy(own.ipv6, ours(true).bytes().data(), sizeof(own.ipv6));
        programs.set_own_addresses({{0, own}});
        programs.set_allowed_sources({{}});
    }

    /// eBPF answers it; and when it may not, the socket gets the plain datagram, with a right checksum.
    void check_taken(const Encapsulation& path, const Bytes& payload = probe_payload()) {
        const bool v6 = path.destination.is_v6();
        const Result answered = run(frame(path, payload));
        REQUIRE(answered.verdict == TC_ACT_REDIRECT);
        const uint16_t ethertype = Reader(answered.frame).skip(12).u16();
        const auto reply = stamp::dissect(View(answered.frame).subspan(link_size), ethertype).value();
        CHECK(reply.encapsulation == Encapsulation{ours(v6), peers(v6), reflector_port, peer_port});
        CHECK(reply.intact);

        programs.serve_reflector(reflector_port, false, 250'000);
        const Result passed = run(frame(path, payload));
        programs.serve_reflector(reflector_port, true, 250'000);
        CHECK(passed.verdict == TC_ACT_UNSPEC);
        const auto delivered = stamp::dissect(View(passed.frame).subspan(link_size), ethertype).value();
        CHECK(delivered.encapsulation == inbound(v6, reflector_port));
        CHECK((delivered.intact && std::ranges::equal(delivered.payload, payload)));
    }

    void check_left(const Encapsulation& path, const Bytes& payload = probe_payload()) {
        check_ignores(frame(path, payload));
    }
};

TEST_CASE_FIXTURE(Node, "a probe with nothing left to visit but this node is answered") {
    for (const auto& sids : {std::vector{end}, {vpn6}, {end, vpn6}, {ip("fcbb:bb00:4:4:fe01::")}, {end, end, end}}) {
        CAPTURE(sids.back().str());
        check_taken(inserted(sids));
        check_taken(inserted(sids, end));
        for (const bool reduced : {false, true})
            for (const Address& endpoint : {ours(true), ours(false), end})
                check_taken(tunnelled(sids, endpoint, reduced));
    }
    check_taken(inserted({}, end));
    check_taken(tunnelled({vpn6}), probe_payload(octets("800103e8" + std::string(2000, '7'))));
}

TEST_CASE_FIXTURE(Node, "a probe with another node to visit is left alone") {
    for (const auto& sids : {std::vector{end, other_node},
                             {ip("fcbb:bb00:4:3::")},
                             {adjacency},
                             {end, adjacency},
                             {other_node, end},
                             {ip("fcbb:bb00:4:fe99::")}}) {
        CAPTURE(sids.back().str());
        check_left(inserted(sids));
        check_left(tunnelled(sids));
        check_left(tunnelled(sids, sids.back()), probe_for({6, true}));
    }
    check_left(inserted({end}, elsewhere(true)));
    check_left(tunnelled({global6}, elsewhere(true)), probe_for({6, false}));
    check_left(tunnelled({vpn4}, elsewhere(false)));
}

TEST_CASE_FIXTURE(Node, "a customer's STAMP is left alone, even to an address that we have too") {
    for (const bool reduced : {false, true}) {
        Encapsulation customers = tunnelled({vpn6}, ours(true), reduced);
        customers.source = elsewhere(true);
        check_left(customers);
        check_left(customers, probe_for({6, true}));
        customers.destination_port = reply_port;
        CHECK(run(frame(customers, probe_payload())).verdict == TC_ACT_UNSPEC);
        drain();

        const Bytes v4 = frame(tunnelled({vpn4}, ours(false), reduced), probe_payload());
        check_ignores(patched(v4, 22, "0002")); // another router's tunnel, so the Identification is not its mark
        check_ignores(patched(v4, 7, "3f"));    // the hop limit that Linux gives a customer's packet
    }
}

TEST_CASE_FIXTURE(Node, "a probe that stands for traffic is answered only if that would pass the last SID") {
    const Address container = ip("fcbb:bb00:4:4:fe00::");
    check_taken(tunnelled({container}, container, true), probe_for({6, true}));
    check_taken(tunnelled({vpn4}, vpn4), probe_for({4, true}));
    check_taken(inserted({ip("fcbb:bb00:4:4::")}, ip("fcbb:bb00:4:4::")), probe_for({6, true}));
    check_left(tunnelled({vpn6}, vpn6), probe_for({4, true}));
    check_left(tunnelled({vpn4}), probe_for({6, false}));
    check_left(tunnelled({end}, end), probe_for({6, true}));
    check_left(tunnelled({end, ours(true)}), probe_for({6, true}));
    check_left(inserted({vpn6}, vpn6), probe_for({6, true}));
}

TEST_CASE_FIXTURE(Node, "a binding SID's outer header comes off only into the table that the probe came by") {
    for (Encapsulation path : {inserted({end}), tunnelled({vpn6}), tunnelled({vpn4}, ours(false))}) {
        path.tunnels = {{elsewhere(true), {global6}}};
        check_taken(path);
        path.tunnels.insert(path.tunnels.begin(), {peers(true), {end, global6}, true});
        check_taken(path);
        path.tunnels = {{elsewhere(true), {vpn6}}};
        check_left(path);
    }
}

TEST_CASE_FIXTURE(Node, "a reply whose return path ends in our SIDs is taken") {
    for (Encapsulation path : {inserted({end}), tunnelled({end, vpn6})}) {
        path.destination_port = reply_port;
        CHECK(run(frame(path, counting(44))).verdict == TC_ACT_SHOT);
        const std::vector<Event> reported = drain();
        REQUIRE(reported.size() == 1);
        CHECK((reported[0].kind == SRPMD_ARRIVED && reported[0].payload == counting(44)));
    }
}

TEST_CASE_FIXTURE(Node, "addresses and SIDs count only in the VRF of the link") {
    const Bytes same_link = probe_payload(octets("800a0008 80010004 00000001"));
    programs.set_local_addresses({{7, key_of(ours(true))}});
    check_left(inserted({}), same_link);
    programs.set_link_vrfs({{near, 7}});
    CHECK(run(frame(inserted({}), same_link)).verdict == TC_ACT_REDIRECT);
    check_left(inserted({end}), same_link);
    programs.set_local_sids({{locator_of(end, 48, 7), {SRPMD_END}}});
    CHECK(run(frame(inserted({end}), same_link)).verdict == TC_ACT_REDIRECT);
}

} // namespace
} // namespace srpmd
