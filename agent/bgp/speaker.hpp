// The BGP speaker's sockets and timers. What is said, and when, is decided in bgpls/.
#pragma once

#include "agent/bgp/speaker_status.hpp"
#include "agent/os/loop.hpp"
#include "bgpls/link_route.hpp"
#include "bgpls/neighbor.hpp"
#include "bgpls/policy_route.hpp"

#include <map>

namespace srpmd {

namespace bgpls {
struct SrPolicyRoutes;
}
class SequenceFile;

class Speaker {
public:
    /// Takes what the neighbors with the family sr-policy send.
    class PolicyListener {
    public:
        virtual void heard(const bgpls::Neighbor& neighbor, const Address& router_id,
                           const bgpls::SrPolicyRoutes& routes) = 0;
        /// It has sent all that it has.
        virtual void completed(const bgpls::Neighbor& neighbor) = 0;
        /// We have ended its session, which says nothing of its paths.
        virtual void interrupted(const bgpls::Neighbor& neighbor) = 0;
        /// It is restarting, and has asked that its paths be used for so long (RFC 4724).
        virtual void restarting(const bgpls::Neighbor& neighbor, Duration restart_time) = 0;
        /// Its session has ended otherwise, so a headend would stop using its paths.
        virtual void lost(const bgpls::Neighbor& neighbor) = 0;
        /// Nothing that it sent can be trusted.
        virtual void voided(const bgpls::Neighbor& neighbor) = 0;

    protected:
        ~PolicyListener() = default;
    };

    struct Observer {
        /// `state` is one of RFC 4271's names in lower case.
        std::function<void(const bgpls::Neighbor& neighbor, std::string_view state, const std::string& reason,
                           const std::vector<bgpls::Withheld>& withheld)>
            state_changed;
        PolicyListener* policies = nullptr;
    };

    /// By the neighbor's name and port.
    using Withholdings = std::map<std::pair<std::string, uint16_t>, std::vector<bgpls::Withheld>>;

    Speaker(Loop& loop, const Observer& observer);
    ~Speaker();

    /// Before configure(). Until end_restart(), or for its restart time from `stopped`, a neighbor with graceful
    /// restart gets no provisional route and no End-of-RIB.
    void begin_restart(Time stopped, Withholdings withholdings);
    void end_restart();
    /// Whether each neighbor with the family sr-policy has sent its paths.
    bool has_heard_controllers() const;
    Withholdings withholdings() const;

    /// Neighbors that did not change keep their sessions, and are offered the routes that they rejected again.
    void configure(const bgpls::Identity& identity, const std::vector<bgpls::Neighbor>& neighbors);
    /// Without `numbers`, nothing is originated in BGP-LS-SPF. They live until the next call.
    void configure_spf(const bgpls::SpfTimers& timers, SequenceFile* numbers);

    /// Adds or replaces a route. An urgent one goes ahead of any backlog.
    void advertise(const bgpls::PathKey& key, bgpls::PathState state, bool urgent);
    void withdraw(const bgpls::PathKey& key);
    void advertise(const bgpls::LinkKey& key, const bgpls::LinkState& state, bool urgent);
    void withdraw(const bgpls::LinkKey& key);
    /// The link has no route because it is down. During a restart, the neighbors may still have one.
    void link_is_down(const bgpls::LinkKey& key);
    void set_node(bool present);

    /// Calls `done` within a second. Each neighbor gets a Cease, unless it is to keep our routes for a restart.
    void shut_down(bool for_good, std::function<void()> done);

    SpeakerStatus status() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd
