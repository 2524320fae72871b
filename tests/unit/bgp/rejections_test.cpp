// Learning what a neighbor cannot take, in virtual time.
#include "bgpls/rejections.hpp"
#include "tests/unit/bgp/support.hpp"

namespace srpmd::bgpls {
namespace {

using Closed = Session::Closed;

/// A neighbor that ends the session soon after a route of a kind that it cannot take. We connect again after 5 s.
struct Picky {
    void run_for(Duration duration) {
        for (const Time end = now + duration; now < end; now += 50ms) {
            if (now >= closes_at)
                close(answer);
            if (now == connects_at)
                rejections.established(now);
            if (now < connects_at)
                continue;
            rejections.advance(now, true);
            for (const auto& [kind, word] : nlri_kinds) {
                if (!(kind & offered & ~held & ~rejections.blocked()))
                    continue;
                held |= kind;
                rejections.announced(kind, true, now);
                if (kind & refused)
                    closes_at = std::min(closes_at, now + lateness);
            }
        }
    }

    void close(Closed::How how) {
        rejections.ended({"it ended", how}, now, 1h);
        if (goes_down)
            rejections.restarted();
        ++resets;
        held = 0;
        closes_at = never;
        connects_at = now + 5s;
    }

    unsigned refused = 0;
    Closed::How answer = Closed::rejected;
    unsigned offered = all_nlri;
    bool goes_down = false; ///< so that our next connection fails
    Duration lateness = 200ms;
    unsigned held = 0;
    int resets = 0;
    Time now{1h};
    Time connects_at = now;
    Time closes_at = never;
    Rejections rejections;
};

} // namespace

TEST_CASE("a neighbor ends up with all that it can take, after at most four resets and 40 s") {
    for (const Closed::How answer : {Closed::rejected, Closed::dropped})
        for (unsigned offered = 1; offered <= all_nlri; ++offered)
            for (unsigned refused = 0; refused < all_nlri; ++refused) {
                CAPTURE(offered);
                CAPTURE(refused);
                Picky neighbor{refused, answer, offered};
                neighbor.run_for(40s);
                CHECK(neighbor.held == (offered & ~refused));
                CHECK(neighbor.rejections.blocked() == (offered & refused));
                CHECK_FALSE(neighbor.rejections.is_trying());
                neighbor.run_for(10min);
                CHECK(neighbor.resets <= 4);
            }
}

TEST_CASE("a neighbor that is slow with its NOTIFICATION also ends up with all that it can take") {
    for (Duration lateness = 1s; lateness < 50s; lateness += 700ms)
        for (unsigned refused = 1; refused < all_nlri; ++refused) {
            CAPTURE(lateness / 1ms);
            CAPTURE(refused);
            Picky neighbor{.refused = refused, .lateness = lateness};
            neighbor.run_for(10min);
            CHECK(neighbor.held == (all_nlri & ~refused));
            CHECK(neighbor.rejections.blocked() == refused);
            CHECK(neighbor.resets <= 4);
        }
}

TEST_CASE("a kind that was blamed for a late answer to another is offered again") {
    Picky neighbor{link_nlri};
    neighbor.run_for(1s); // its first answer is prompt
    neighbor.lateness = 4s;
    neighbor.run_for(17s);
    REQUIRE(neighbor.rejections.blocked() == policy_nlri);
    neighbor.run_for(10min);
    CHECK(neighbor.held == (node_nlri | policy_nlri));
    CHECK(neighbor.resets == 4);
}

TEST_CASE("a Cease, or a restart now and then, is held against no route") {
    Picky neighbor;
    for (int i = 0; i < 10; ++i) {
        neighbor.run_for(5500ms);
        neighbor.close(Closed::notified);
    }
    for (int i = 0; i < 10; ++i) {
        neighbor.run_for(20s);
        neighbor.rejections.announced(policy_nlri, false, neighbor.now);
        neighbor.close(Closed::dropped);
    }
    CHECK(neighbor.rejections.blocked() == 0);
}

TEST_CASE("a neighbor that is found down after each of several quick closes has only restarted") {
    for (Duration lifetime = 100ms; lifetime < 13s; lifetime += 700ms) {
        Picky neighbor{.goes_down = true};
        neighbor.run_for(1s);
        for (int i = 0; i < 8; ++i) {
            neighbor.close(Closed::dropped);
            neighbor.run_for(5s + lifetime);
        }
        CHECK(neighbor.rejections.blocked() == 0);
    }
}

TEST_CASE("a restart during a trial does not convict the kind on trial") {
    Picky neighbor{policy_nlri};
    neighbor.run_for(9s); // it has rejected the first session, and now has the first kind of the second
    REQUIRE(neighbor.held == node_nlri);
    neighbor.close(Closed::dropped);
    CHECK(neighbor.rejections.restarted() == node_nlri);
    neighbor.run_for(1min);
    CHECK(neighbor.held == (node_nlri | link_nlri));
}

TEST_CASE("a kind that crashes the neighbor every time is withheld in the end") {
    Picky neighbor{.refused = policy_nlri, .answer = Closed::dropped, .goes_down = true};
    neighbor.run_for(30min);
    CHECK(neighbor.held == (node_nlri | link_nlri));
    CHECK(neighbor.resets <= 12);
}

TEST_CASE("one error about a route that the neighbor otherwise takes withholds nothing") {
    Picky neighbor{.offered = policy_nlri};
    neighbor.run_for(1min);
    neighbor.close(Closed::rejected);
    neighbor.run_for(1min);
    CHECK(neighbor.held == policy_nlri);
}

TEST_CASE("a withheld kind is tried again after its time, which costs one reset if nothing has changed") {
    Picky neighbor{policy_nlri, Closed::dropped};
    neighbor.run_for(1min);
    const int resets = neighbor.resets;
    neighbor.run_for(1h);
    CHECK(neighbor.resets == resets + 1);
    CHECK(neighbor.held == (node_nlri | link_nlri));
    neighbor.refused = 0;
    neighbor.rejections.retry(neighbor.now);
    neighbor.run_for(5s);
    CHECK(neighbor.held == all_nlri);
    CHECK(neighbor.rejections.withheld().empty());
}

} // namespace srpmd::bgpls
