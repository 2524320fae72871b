// The probes of all diagnoses. Lists that ask the same question share its answer, and the scheduler limits the rate.
#pragma once

#include "agent/probe/prober.hpp"
#include "agent/probe/scheduler.hpp"

#include <deque>
#include <unordered_map>

namespace srpmd::probe {

/// Whether a target answers. It gets a few probes, in a session of its own, and no more once one is answered.
struct Check {
    forwarding::Target target;
    bool finished = false;
    Time answered = never; ///< when the probe was sent that got a reply
    uint8_t hops = 0;      ///< that this probe took, if the reflector said so
    std::optional<stamp::IcmpError> error;
};

class Checks {
public:
    /// What the checks need of the prober.
    class Sessions {
    public:
        /// A session that sends only when told to, and counts in no totals. Returns 0 if there is none to spare.
        virtual Prober::Id open_check(Prober::Client& client) = 0;
        virtual void send_check(Prober::Id id) = 0;
        virtual void close_check(Prober::Id id) = 0;
        /// Whether the probes of both can leave by one interface.
        virtual bool leave_alike(const forwarding::Target& one, const forwarding::Target& other) = 0;

    protected:
        ~Sessions() = default;
    };

    /// The two kinds take turns, so that a search for thousands of broken segments keeps no cause waiting.
    enum Kind : uint8_t { cause, segment };

    Checks(Sessions& sessions, Scheduler& scheduler) : sessions_(sessions), scheduler_(scheduler) {}
    ~Checks();

    /// A check whose probes leave at `not_before` or later. It is given up if the caller lets go of it.
    std::shared_ptr<const Check> ask(forwarding::Target target, Kind kind, Time not_before);
    /// Sends probes only for the Port Unreachable that they may bring.
    void solicit(forwarding::Target target, Time now);
    /// How many checks of a kind wait for their first probe.
    size_t backlog(Kind kind) const { return waiting_[kind].size(); }
    Sessions& sessions() const { return sessions_; }

    void advance(Time now);
    Time deadline(Time now) const;
    /// Ends the checks that are under way, as if they had heard nothing, so that lists can have their sessions.
    void give_way();

private:
    struct Run;
    using Queue = std::deque<std::shared_ptr<Run>>;

    std::shared_ptr<Run> find(forwarding::Target target, Kind kind, Time not_before);
    void review(std::shared_ptr<Run> run, Time now);
    bool send_next(Queue& queue, Time now);
    void close(Run& run);

    Sessions& sessions_;
    Scheduler& scheduler_;
    std::unordered_multimap<size_t, Run*> runs_; ///< by a hash of the target
    std::array<Queue, 2> waiting_;               ///< by Kind
    Queue repeating_;
    std::multimap<Time, std::shared_ptr<Run>> timers_;
    size_t open_ = 0;
    bool blocked_ = false; ///< no session could be opened
    Kind turn_ = cause;
};

} // namespace srpmd::probe
