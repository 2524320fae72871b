// What is done with the UPDATEs of one session.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "bgpls/session.hpp"
#include "bgpls/update.hpp"

#include <set>

namespace srpmd {

class Inbound {
public:
    struct Listeners {
        /// Takes a BGP-LS-SPF route, and returns a warning if it contests one of ours.
        std::function<std::string(View nlri, uint64_t sequence, View attribute)> spf;
        Speaker::PolicyListener* policies = nullptr;
    };
    struct Verdict {
        std::string error; ///< empty if it was well formed
        bool ends_session = false;
    };

    /// The arguments outlive it.
    Inbound(const Listeners& listeners, const bgpls::Neighbor& neighbor, const bgpls::Session::Agreement& agreement);

    Verdict take(const bgpls::Message& message, const bgpls::RoundTripCodes& codes);
    /// Whether it has sent all its SR Policies, as far as that can be told.
    bool has_sent_policies() const;
    /// Says what the end of the session means for the neighbor's paths. `how` is absent if we have ended it by choice.
    void ended(std::optional<bgpls::Session::Closed::How> how) const;

private:
    bgpls::Decoded<void> take_link_state(const bgpls::Update& update, const bgpls::RoundTripCodes& codes) const;
    Verdict take_policies(const bgpls::Update& update);
    Verdict lose_track(const std::string& cause);

    const Listeners& listeners_;
    const bgpls::Neighbor& neighbor_;
    const bgpls::Session::Agreement& agreement_;
    bool takes_policies_;
    std::set<bgpls::AfiSafi> incomplete_; ///< the SR Policy families that have had no End-of-RIB
    Time last_update_ = now();
};

} // namespace srpmd
