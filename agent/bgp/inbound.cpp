#include "agent/bgp/inbound.hpp"

#include "agent/os/log.hpp"
#include "bgpls/received.hpp"
#include "bgpls/sr_policy.hpp"

namespace srpmd {

Inbound::Inbound(const Listeners& listeners, const bgpls::Neighbor& neighbor,
                 const bgpls::Session::Agreement& agreement)
    : listeners_(listeners),
      neighbor_(neighbor),
      agreement_(agreement),
      takes_policies_(listeners.policies && agreement.families & bgpls::sr_policy) {
    for (const bgpls::AfiSafi& family : agreement.peer.families)
        if (family_of(family) == bgpls::sr_policy)
            incomplete_.insert(family);
}

/// No BGP-LS route is kept, so a malformed one can do no harm.
Inbound::Verdict Inbound::take(const bgpls::Message& message, const bgpls::RoundTripCodes& codes) {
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
                log::warning("from neighbor {}, {}", neighbor_.address.str(), warning);
        }
    });
}

Inbound::Verdict Inbound::take_policies(const bgpls::Update& update) {
    if (update.end_of_rib && incomplete_.erase(*update.end_of_rib) > 0 && incomplete_.empty())
        listeners_.policies->completed(neighbor_.address);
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
    listeners_.policies->voided(neighbor_.address);
    return {cause + "; its SR Policies are ignored until the session restarts",
            agreement_.families == bgpls::sr_policy};
}

} // namespace srpmd
