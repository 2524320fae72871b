// What a link's route says: its configuration, laid over what was measured.
#pragma once

#include "agent/config/link.hpp"

namespace srpmd::link {

/// The TE metric of a link that is known to have no delay. With none, the far lower IGP metric would stand in, and a
/// dead link would look like the fastest.
constexpr uint32_t highest_te_metric = 16'777'215;

/// What srpmd has found out about a link. Bandwidths are in bits a second.
struct Findings {
    std::optional<double> speed;
    std::optional<double> utilized;
    bgpls::Metrics forward;
    std::optional<uint32_t> te_metric_without_delay = highest_te_metric;
};

/// RFC 8570 section 4.5. It is worked out even if its TLV is switched off.
std::optional<double> residual_bandwidth(const config::Link& link, std::optional<double> speed);

bgpls::LinkState link_state(const config::Link& link, const Findings& found);

} // namespace srpmd::link
