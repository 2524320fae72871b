// From the outcomes of probes to the values worth advertising, for one route: a candidate path, or a link as a path of
// one list. It has no I/O, and its decisions depend only on the outcomes and their times, so a recording can be
// replayed.
#pragma once

#include "agent/config/settings.hpp"
#include "agent/damping/reason.hpp"

namespace srpmd::damping {

enum class Liveness : uint8_t { unknown, up, down };

/// A segment list of a route, or its link.
struct SegmentList {
    uint32_t weight = 1; ///< 0 leaves it out of the route's values
    config::SharedSettings settings;
    std::optional<size_t> continues; ///< the former list whose window and damping it keeps
    bool keeps_share = false; ///< of the traffic while it has no route, so that the others' values are not the route's
};

/// What keeps a change from being advertised.
struct Hold {
    std::string_view cause; ///< for the operator; empty if nothing is held
    Time until = never;
};

class Route {
public:
    class Observer {
    public:
        virtual void measured(size_t list, const stamp::Measurement& measurement) = 0;
        /// Every list has closed a window since the last call, and this is their roll-up.
        virtual void rolled_up(const stamp::Measurement& measurement) = 0;
        /// Also when a list stays down for another cause, or at another segment.
        virtual void liveness_changed(size_t list, bool up, std::string_view reason) = 0;

    protected:
        ~Observer() = default;
    };

    class Owner {
    public:
        /// advertised() has new values.
        virtual void decided(Reason reason) = 0;

    protected:
        ~Owner() = default;
    };

    Route(Owner& owner, Observer& observer);
    ~Route();

    /// Replaces the lists. The values of those that went are gone from advertised() at once. It calls no observer: if
    /// advertised() has changed, deadline() says when the decision with Reason::config is due.
    void configure(config::SharedSettings settings, const std::vector<SegmentList>& lists, Time now);
    /// First does whatever was due by `now`. An outcome with Discard::no_route takes its list down at once, and out of
    /// the route's values, since no traffic takes it.
    void add(size_t list, const stamp::Outcome& outcome, Time now);
    /// Does what was due by `now`, each thing as of its own deadline.
    void advance(Time now);
    Time deadline() const;
    /// Ends the first windows of these lists early, and decides at once.
    void end_first_windows(const std::vector<size_t>& lists, Time now);

    /// What was last decided, with `advertised_metrics` from the settings.
    bgpls::Performance advertised() const;
    bgpls::Performance advertised(size_t list) const;
    /// Whether advertised() says what the list's first probes have shown, which may be that they give no values.
    bool is_settled(size_t list) const;

    // For the operator.
    Liveness liveness(size_t list) const;
    stamp::Cause cause(size_t list) const;
    const stamp::Measurement* last_window(size_t list) const;
    std::optional<std::pair<Time, Reason>> last_decision() const;
    Hold hold(size_t list, Time now) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::damping
