// The routes pending for one neighbor in one session. It queues their keys, and encodes the newest value when asked.
#pragma once

#include "bgpls/route_table.hpp"
#include "bgpls/update.hpp"

#include <deque>

namespace srpmd::bgpls {

class RouteQueue {
public:
    /// One step of work. Both are empty when a route turned out to need no UPDATE.
    struct Step {
        Bytes update;
        std::string warning;
        unsigned announces = 0; ///< the NlriKind of its route
        bool is_new = false;    ///< the neighbor does not hold that route
    };

    /// What is kept from the neighbor for now.
    struct Gate {
        unsigned kinds = 0;       ///< a set of NlriKind
        bool provisional = false; ///< routes that wait for their first values, unless the neighbor has them already
        bool end_of_rib = false;  ///< of BGP-LS

        bool operator==(const Gate&) const = default;
    };

    /// Starts out owing the whole table and End-of-RIB, in each of the negotiated `families`.
    RouteQueue(const RouteTable& table, Neighbor neighbor, const Envelope& envelope, unsigned families);

    /// Call after each change to the table.
    void changed(const RouteKey& key, bool urgent, Time now);
    /// Withdraws a route that is not in the table, and that the neighbor may have kept from our last run.
    void withdraw_stale(const RouteKey& key, NlriKind kind, Time now);
    /// Sends a family again (RFC 2918).
    void refresh(AfiSafi family);
    /// Takes new filters, a new rate or new path attributes, and sends the difference.
    void reconfigure(const Neighbor& neighbor, const Envelope& envelope);
    void set_gate(const Gate& gate);

    /// When next() has something to do; perhaps in the past.
    Time deadline() const;
    /// Nothing before deadline().
    std::optional<Step> next(Time now);

    /// Routes that wait for their turn. One that changes during a pass over the table may count twice.
    size_t queued() const;
    /// Routes that the neighbor holds.
    size_t advertised() const { return advertised_; }
    /// Whether the whole table has been gone through since the last change of settings or of the gate.
    bool has_passed() const { return passes_.empty(); }

private:
    /// `forget` keeps a withdrawn route's slot until the route could be announced again.
    enum Queue : uint8_t { urgent_queue, withdrawal_queue, normal_queue, forget_queue, no_queue };
    using Turn = std::pair<Time, uint64_t>; // not before then, and in order of arrival

    struct Slot {
        Turn place;
        Time quiet_until = Time::min();
        std::optional<size_t> digest; ///< of the UPDATE that the neighbor holds
        Queue queue = no_queue;
        bool resend = false;
        uint8_t shed = 0; ///< how far the route was last cut down
    };
    using Slots = std::map<RouteKey, Slot>;

    /// A walk over one family of the table, which spares a new session from queueing every route at once.
    struct Pass {
        enum Purpose { repeat, compare };

        Purpose purpose;
        RouteKey cursor; ///< the last route visited
    };

    const Route* wanted(const RouteKey& key) const;
    Bytes nlri_of(const RouteKey& key) const;
    std::optional<AfiSafi> due_end_of_rib() const;
    void compare_all();
    void move(Slots::iterator slot, Queue queue, Time not_before = {});
    std::optional<Slots::iterator> first_due(Queue queue, Time now) const;
    void start_pass(Pass::Purpose purpose, uint8_t safi);
    std::optional<Step> choose(Time now);
    Step continue_pass(Time now);
    Step announce(Slots::iterator slot, Time now);
    Step withdraw(Time now);
    std::pair<Bytes, uint8_t> encode_to_fit(const RouteKey& key, const Route& route) const;

    const RouteTable& table_;
    Neighbor neighbor_;
    Envelope envelope_;
    unsigned families_;
    unsigned unfinished_; ///< the families that have had no End-of-RIB
    Gate gate_;
    Slots slots_;
    std::array<std::map<Turn, Slots::iterator>, no_queue> queues_;
    std::deque<Pass> passes_;
    bool pass_goes_next_ = false;
    uint64_t arrivals_ = 0;
    size_t advertised_ = 0;
    Time next_update_ = Time::min();
};

} // namespace srpmd::bgpls
