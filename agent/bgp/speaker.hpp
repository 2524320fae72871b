// The BGP speaker's sockets and timers. What is said, and when, is decided in bgpls/.
#pragma once

#include "agent/bgp/speaker_status.hpp"
#include "agent/os/loop.hpp"
#include "bgpls/link_route.hpp"
#include "bgpls/neighbor.hpp"
#include "bgpls/policy_route.hpp"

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
        virtual void completed(const Address& neighbor) = 0;
        /// Its session has ended.
        virtual void interrupted(const Address& neighbor) = 0;
        /// Nothing that it sent can be trusted.
        virtual void voided(const Address& neighbor) = 0;

    protected:
        ~PolicyListener() = default;
    };

    struct Observer {
        /// `state` is one of RFC 4271's names in lower case.
        std::function<void(const Address& neighbor, std::string_view state, const std::string& reason)> state_changed;
        PolicyListener* policies = nullptr;
    };

    Speaker(Loop& loop, const Observer& observer);
    ~Speaker();

    /// Neighbors that did not change keep their sessions.
    void configure(const bgpls::Identity& identity, const std::vector<bgpls::Neighbor>& neighbors);
    /// Without `numbers`, nothing is originated in BGP-LS-SPF. They live until the next call.
    void configure_spf(const bgpls::SpfTimers& timers, SequenceFile* numbers);

    /// Adds or replaces a route. An urgent one goes ahead of any backlog.
    void advertise(const bgpls::PathKey& key, bgpls::PathState state, bool urgent);
    void withdraw(const bgpls::PathKey& key);
    void advertise(const bgpls::LinkKey& key, const bgpls::LinkState& state, bool urgent);
    void withdraw(const bgpls::LinkKey& key);
    void set_node(bool present);

    /// Sends each neighbor a Cease, and calls `done` within a second.
    void shut_down(std::function<void()> done);

    SpeakerStatus status() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd
