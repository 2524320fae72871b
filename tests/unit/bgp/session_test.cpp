// The state machine of RFC 4271 section 8, in virtual time.
#include "bgpls/peering.hpp"
#include "tests/unit/bgp/support.hpp"

namespace srpmd::bgpls {
namespace {

using enum SessionState;

Open peer_open(uint16_t hold_time = 90) {
    return {65002, hold_time, ip("192.0.2.2"), {{1, 1}, {16388, 71}}, true};
}

struct Conversation {
    Time time;
    Session session;
    std::string reason;
    std::vector<AfiSafi> refreshes;

    explicit Conversation(uint32_t asn = 65001) : session({asn, ip("192.0.2.1"), 65002, 90s, bgp_ls}, time) {}

    void hear(View data) {
        session.receive(data);
        while (const auto event = session.poll(time)) {
            if (const auto* closed = std::get_if<Session::Closed>(&*event))
                reason = closed->reason;
            if (const auto* asked = std::get_if<Session::RefreshAsked>(&*event))
                refreshes.push_back(asked->family);
        }
    }
    void wait(Duration duration) {
        time += duration;
        hear({});
    }
    Bytes said() {
        Bytes output(session.output().begin(), session.output().end());
        session.sent(output.size(), time);
        return output;
    }
    void establish(uint16_t hold_time) {
        hear(encode(peer_open(hold_time)));
        hear(encode_keepalive());
        said();
        REQUIRE(session.state() == established);
    }
};

} // namespace

TEST_CASE("session: comes up over a stream that arrives octet by octet") {
    Conversation talk;
    CHECK(decode_open(framed(talk.said()))->asn == 65001);
    for (const uint8_t octet : encode(peer_open(30)))
        talk.hear({&octet, 1});
    CHECK(talk.session.state() == open_confirm);
    CHECK(talk.said() == encode_keepalive());
    talk.hear(encode_keepalive());
    CHECK(talk.session.state() == established);
    CHECK(talk.session.agreement().hold_time == 30s);
    CHECK(talk.session.agreement().families == bgp_ls);
}

TEST_CASE("session: without an AS of its own it answers with the peer's") {
    Conversation talk(0);
    CHECK(talk.said().empty());
    talk.hear(encode(peer_open()));
    CHECK(decode_open(framed(talk.said()))->asn == 65002);
}

TEST_CASE("session: an unacceptable OPEN gets its NOTIFICATION and a remedy") {
    const auto refuses = [](const Open& open, const std::string& notification, const std::string& remedy) {
        Conversation talk;
        talk.said();
        talk.hear(encode(open));
        CHECK(to_hex(talk.said()) == hex(marker + notification));
        CHECK(talk.reason.ends_with(remedy));
        CHECK(talk.session.state() == idle);
    };
    refuses({65003, 90, ip("192.0.2.2"), {{16388, 71}}}, "0015 03 0202", "AS 65003, not 65002; correct its asn");
    refuses({65002, 90, ip("0.0.0.0"), {{16388, 71}}}, "0015 03 0203", "a bgp-identifier of its own");
    refuses(peer_open(2), "0015 03 0206", "0, or 3 and up");
    refuses({65002, 90, ip("192.0.2.2"), {{1, 1}}}, "001b 03 0207 0104 4004 00 47", "enable bgp-ls on the neighbor");
}

TEST_CASE("session: a message out of turn is a state machine error") {
    Conversation talk;
    talk.said();
    talk.hear(encode_keepalive());
    CHECK(to_hex(talk.said()) == hex(marker + "0016 03 0501 04"));
}

TEST_CASE("session: a NOTIFICATION is explained and not answered") {
    Conversation talk;
    talk.hear(octets(marker + "0015 03 0202"));
    CHECK(talk.reason.starts_with("the neighbor sent OPEN Message Error: bad peer AS (2/2); make our asn"));
    CHECK(talk.said().empty());
}

TEST_CASE("session: a hold time of 3 s means a KEEPALIVE a second, and 3 s of silence ends it") {
    Conversation talk;
    talk.establish(3);
    for (int second = 1; second <= 2; ++second) {
        CHECK(talk.session.deadline() == talk.time + 1s);
        talk.wait(1s);
        CHECK(talk.said() == encode_keepalive());
    }
    talk.wait(999ms);
    CHECK(talk.session.state() == established);
    talk.wait(1ms);
    CHECK(to_hex(talk.said()) == hex(marker + "0015 03 0400"));
}

TEST_CASE("session: a hold time of 0 runs no timer") {
    Conversation talk;
    talk.establish(0);
    CHECK(talk.session.deadline() == never);
    talk.wait(24h);
    CHECK(talk.said().empty());
    CHECK(talk.session.state() == established);
}

TEST_CASE("session: a KEEPALIVE that waited while we were stopped keeps the session") {
    Conversation talk;
    talk.establish(3);
    talk.time += 1h;
    talk.hear(encode_keepalive());
    CHECK(talk.session.state() == established);
    CHECK(talk.said() == encode_keepalive());
}

TEST_CASE("session: a peer that talks but never reads is dropped after eight minutes") {
    Conversation talk;
    talk.establish(90);
    talk.session.send(encode_withdrawal({16388, 71}, {}), talk.time);
    while (talk.session.state() == established && talk.time < Time(1h)) {
        talk.time += 10s;
        talk.hear(encode_keepalive());
    }
    CHECK(talk.time == Time(8min));
    CHECK(to_hex(talk.said()) == hex(marker + "001d 02 0000 0006 800f03 400447" + marker + "0015 03 0800"));
}

TEST_CASE("session: a route refresh counts only for a negotiated family") {
    Conversation talk;
    talk.establish(90);
    talk.hear(octets(marker + "0017 05 0001 00 01" + marker + "0017 05 4004 01 47" + marker + "0017 05 4004 00 47"));
    CHECK(talk.refreshes == std::vector<AfiSafi>{{16388, 71}});
    CHECK(talk.session.state() == established);
}

TEST_CASE("peering: an hour of refusals backs off from 1 s to 30 s and is reported six times") {
    Peering peering(false, Time{}, 1);
    int advertised = 0;
    Duration wait{};
    for (Time time; time < Time(1h); time += wait) {
        REQUIRE(peering.expire(time) == Peering::Action::connect);
        REQUIRE(peering.advanced(outbound, connect, time) == (time == Time{}));
        advertised += peering.ended(outbound, "refused", time);
        wait = peering.deadline() - time;
        REQUIRE(wait >= 750ms);
        REQUIRE(wait <= (time < Time(4s) ? 1s : 30s));
    }
    CHECK(wait >= 22500ms);
    CHECK(advertised == 6);
    CHECK(peering.state() == active);
    CHECK(peering.ended(outbound, "another reason", Time(1h)));
}

TEST_CASE("peering: only a session that lasted ends the back-off") {
    const auto wait_after = [](Duration lifetime) {
        Peering peering(false, Time{}, 1);
        CHECK(peering.advanced(outbound, established, Time(1h)));
        CHECK(peering.ended(outbound, "closed", Time(1h) + lifetime));
        return peering.deadline() - (Time(1h) + lifetime);
    };
    CHECK(wait_after(1min) <= 1s);
    CHECK(wait_after(1s) > 20s);
}

TEST_CASE("peering: an unanswered connection is abandoned, and a passive neighbor is never called") {
    Peering caller(false, Time{}, 1);
    caller.advanced(outbound, connect, Time{});
    CHECK(caller.expire(Time(9s)) == Peering::Action::none);
    CHECK(caller.expire(Time(10s)) == Peering::Action::abandon_connect);

    Peering passive(true, Time{}, 1);
    passive.advanced(inbound, established, Time{});
    passive.ended(inbound, "closed", Time(1s));
    CHECK(passive.deadline() == never);
    CHECK(passive.state() == active);
}

TEST_CASE("peering: the connection of the higher identifier survives, or on a tie that of the higher AS") {
    CHECK(collision_loser(headend(), {.asn = 1, .router_id = ip("192.0.2.2")}) == outbound);
    CHECK(collision_loser(headend(), {.asn = 65002, .router_id = ip("10.0.0.9")}) == inbound);
    CHECK(collision_loser(headend(), {.asn = 65002, .router_id = ip("192.0.2.1")}) == outbound);
}

} // namespace srpmd::bgpls
