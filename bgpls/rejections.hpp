// Finds out which kinds of route make one neighbor end its session, so that they can be withheld from it.
//
// After a reset that looks like an answer to our routes, the kinds that were sent are suspects. The next session starts
// without them, and lets them out one at a time. The kind that is out when the session ends again is withheld.
// A neighbor that is slow to answer gets longer trials.
#pragma once

#include "bgpls/neighbor.hpp"
#include "bgpls/session.hpp"

namespace srpmd::bgpls {

struct Withheld {
    NlriKind kind;
    Time until;
    std::string answer; ///< how the neighbor ended the session

    /// For the operator, with the cure.
    std::string explanation() const;
    bool operator==(const Withheld&) const = default;
};

class Rejections {
public:
    Rejections() = default;
    explicit Rejections(std::vector<Withheld> known) : withheld_(std::move(known)) {}

    void established(Time now);
    /// `is_new` if the neighbor did not hold the route.
    void announced(unsigned kind, bool is_new, Time now);
    /// For an established session. Returns the kind that is withheld because of it, if any.
    std::optional<Withheld> ended(const Session::Closed& closed, Time now, Duration withhold_time);
    /// The neighbor was out of reach, or has said that it restarted. If that is why it closed the last session, that
    /// is held against no kind. Returns the kind that is no longer withheld, if any.
    std::optional<NlriKind> restarted();
    /// Tries the withheld kinds again.
    void retry(Time now);

    /// While established. `has_passed` says that every route that is not blocked has been sent.
    void advance(Time now, bool has_passed);
    Time deadline() const;

    /// The kinds not to send for now.
    unsigned blocked() const;
    /// The neighbor may yet get more kinds than it has.
    bool is_trying() const { return suspects_ != 0; }
    const std::vector<Withheld>& withheld() const { return withheld_; }

private:
    /// How long a neighbor may take to answer a route, unless its NOTIFICATIONs have come later.
    static constexpr Duration reaction_time = 3s;

    void allow_for_lateness(Time now);

    std::vector<Withheld> withheld_;
    unsigned suspects_ = 0;
    unsigned on_trial_ = 0;       ///< one of them
    unsigned passed_ = 0;         ///< the kinds that have come through a trial
    unsigned sent_ = 0;           ///< in this session
    int resets_ = 0;              ///< in a row, that looked like answers
    int restarts_ = 0;            ///< in a row, each soon after new routes
    bool may_be_restart_ = false; ///< the last session was closed soon after new routes, and no other has begun
    unsigned blamed_ = 0;         ///< the kind that is withheld for that
    Duration trial_time_ = reaction_time;
    Time first_sent_ = never;
    Time last_sent_ = Time::min();
    Time last_new_ = Time::min();
    bool watching_ = false; ///< the kind on trial is all sent
    Time next_step_;
};

} // namespace srpmd::bgpls
