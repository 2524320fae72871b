#include "agent/bgp/inbound.hpp"

#include "agent/os/log.hpp"
#include "bgpls/received.hpp"
#include "bgpls/sr_policy.hpp"

namespace srpmd {
namespace {

/// A neighbor without graceful restart need not send End-of-RIB, so this much silence stands for it.
constexpr Duration end_of_updates = 5s;

} // namespace

Inbound::Inbound(const Listeners& listeners, const bgpls::Neighbor& neighbor,
                 const bgpls::Session::Agreement& agreement)
    : listeners_(listeners),
      neighbor_(neighbor),
      agreement_(agreement),
      takes_policies_(listeners.policies && agreement.families & bgpls::sr_policy) {
    for (const bgpls::AfiSafi& family : agreement.peer.families)
        if (family_of(family) == bgpls::sr_policy)
            incomplete_.insert(family);
    // RFC 4724 section 4.2: what is stale from its restart goes now, unless the neighbor says that it still holds.
    const auto still_holds = [&](const bgpls::AfiSafi& family) {
        return agreement.peer.restarts(family) && agreement.peer.restarts(family)->forwarding;
    };
    if (takes_policies_ && !std::ranges::all_of(incomplete_, still_holds))
        listeners_.policies->lost(neighbor_);
}

bool Inbound::has_sent_policies() const {
    return !takes_policies_ || incomplete_.empty() ||
           (!agreement_.peer.graceful_restart && now() - last_update_ >= end_of_updates);
}

void Inbound::ended(std::optional<bgpls::Session::Closed::How> how) const {
    if (!takes_policies_)
        return;
    const bgpls::Open& peer = agreement_.peer;
    const auto is_covered = [&](const bgpls::AfiSafi& family) {
        return family_of(family) != bgpls::sr_policy || peer.restarts(family);
    };
    if (!how)
        listeners_.policies->interrupted(neighbor_);
    else if (how == bgpls::Session::Closed::dropped && std::ranges::all_of(peer.families, is_covered))
        listeners_.policies->restarting(neighbor_, peer.graceful_restart->seconds * 1s);
    else
        listeners_.policies->lost(neighbor_);
}

/// No BGP-LS route is kept, so a malformed one can do no harm.
Inbound::Verdict Inbound::take(const bgpls::Message& message, const bgpls::RoundTripCodes& codes) {
    last_update_ = now();
    const auto update = decode_update(message);
    if (!update)
        return takes_policies_ ? lose_track(update.error().cause) : Verdict{update.error().cause};
    const Verdict verdict = takes_policies_ ? take_policies(*update) : Verdict();
    const auto link_state = take_link_state(*update, codes);
    return link_state || !verdict.error.empty() ? verdict : Verdict{link_state.error().cause};
}

bgpls::Decoded<void> Inbound::take_link_state(const bgpls::Update& update, const bgpls::RoundTripCodes& codes) const {
    return decode_link_state(update, codes).map([&](const bgpls::LinkStateRoutes& routes) {
        if (!(agreement_.families & bgpls::bgp_ls_spf) || !routes.attribute.sequence)
            return;
        const View attribute = update.attributes.at(bgpls::path_attribute::link_state);
        for (const bgpls::ReceivedNlri& nlri : routes.announced) {
            const bool is_spf = nlri.safi == bgpls::safi::link_state_spf;
            if (const std::string warning =
                    is_spf ? listeners_.spf(nlri.whole, *routes.attribute.sequence, attribute) : "";
                !warning.empty())
                log::warning("from neighbor {}, {}", neighbor_.name(), warning);
        }
    });
}

Inbound::Verdict Inbound::take_policies(const bgpls::Update& update) {
    if (update.end_of_rib && incomplete_.erase(*update.end_of_rib) > 0 && incomplete_.empty())
        listeners_.policies->completed(neighbor_);
    const auto routes = decode_sr_policies(update, agreement_.peer.four_octet_as);
    if (!routes)
        return lose_track(routes.error().cause);
    listeners_.policies->heard(neighbor_, agreement_.peer.router_id, *routes);
    if (routes->fault)
        return {routes->fault->cause + "; its paths count as withdrawn"};
    if (!routes->announced.empty() && !routes->provenance.is_addressed())
        return {"an SR Policy has neither a route target nor NO_ADVERTISE, and counts as withdrawn"};
    return {};
}

/// RFC 9830 section 5: it is not known which paths the UPDATE changed, so none of the neighbor's can be trusted.
Inbound::Verdict Inbound::lose_track(const std::string& cause) {
    takes_policies_ = false;
    listeners_.policies->voided(neighbor_);
    return {cause + "; its SR Policies are ignored until the session restarts",
            agreement_.families == bgpls::sr_policy};
}

} // namespace srpmd
