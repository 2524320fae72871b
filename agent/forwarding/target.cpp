#include "agent/forwarding/target.hpp"

namespace srpmd::forwarding {

using config::Steering;

bool Target::hides_endpoint() const {
    const bool sweeps = probing->ecmp_sweep > 1 && probing->mpls_entropy == config::MplsEntropy::address;
    return !segments.labels.empty() && !endpoint.is_v6() && probing->mode == config::Mode::two_way &&
           (sweeps || endpoint.is_unspecified());
}

bool Target::asks_any_node() const {
    if (segments.sids.empty() || endpoint != segments.sids.back() || probing->mode != config::Mode::two_way)
        return false;
    return steering.endpoint == Steering::last_node || (!probing->csid && stamp::Container(endpoint, {}).size() > 1);
}

Target target_of(const config::CandidatePath& path, const config::SegmentList& list) {
    // The policy's endpoint is then our reading of the last SID. Probes must not depend on that being right.
    const bool by_last_sid = list.steering.endpoint == Steering::last_node && !list.segments.sids.empty();
    return {.endpoint = by_last_sid ? list.segments.sids.back() : path.key.endpoint,
            .segments = list.segments,
            .return_segments = list.return_segments,
            .interface = list.interface,
            .next_hop = list.next_hop,
            .probing = list.probing(),
            .steering = list.steering};
}

Target target_of(const config::Link& link) {
    return {.endpoint = link.far_end,
            .interface = link.interface,
            .source = link.source,
            .probing = {link.settings, &link.settings->probing}};
}

} // namespace srpmd::forwarding
