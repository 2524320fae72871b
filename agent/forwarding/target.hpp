// What one STAMP session measures.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/link.hpp"

namespace srpmd::forwarding {

/// A segment list; or a link, which has an interface and no segments; or, with neither, the plain route.
struct Target {
    Address endpoint;
    Segments segments;
    Segments return_segments;
    std::string interface;
    std::optional<Address> next_hop;
    std::optional<Address> source;
    config::Shared<config::Probing> probing;
    config::Steering steering;
    std::optional<int> vrf; ///< the index of its device; else the rest decides
    uint8_t hop_limit = UINT8_MAX;

    /// A copy whose probing settings were changed by `change`.
    template <std::invocable<config::Probing&> Change>
    Target with(Change&& change) const {
        const auto changed = std::make_shared<config::Probing>(*probing);
        change(*changed);
        Target copy = *this;
        copy.probing = changed;
        return copy;
    }
    bool is_link() const { return segments.empty() && !interface.empty(); }
    /// The probes go to 127/8, because there is no endpoint or to vary the flow (RFC 9503 appendix A).
    bool hides_endpoint() const;
    /// The endpoint is only the last SID as written, so whichever node the segments end at is to answer.
    bool asks_any_node() const;
    /// Its SIDs go into an outer header, and not into the probe's own.
    bool encapsulates() const { return !endpoint.is_v6() || probing->encapsulation == config::Srv6Mode::encaps; }
    /// No probe gets to the reflector over a part of the list without the last SID.
    bool needs_last_sid() const { return asks_any_node() || !endpoint.is_v6(); }

    bool operator==(const Target&) const = default;
};

Target target_of(const config::CandidatePath& path, const config::SegmentList& list);
Target target_of(const config::Link& link);

} // namespace srpmd::forwarding
