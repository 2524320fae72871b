// What a link's route says: its configuration, laid over what was measured.
#pragma once

#include "agent/config/link.hpp"

namespace srpmd::link {

/// What srpmd has found out about a link. Bandwidths are in bits a second.
struct Findings {
    std::optional<double> speed;
    std::optional<double> utilized;
    bgpls::Metrics forward;
};

/// RFC 8570 section 4.5. It is worked out even if its TLV is switched off.
std::optional<double> residual_bandwidth(const config::Link& link, std::optional<double> speed);

bgpls::LinkState link_state(const config::Link& link, const Findings& found);

/// The highest metric if there is no delay. With none, the far lower IGP metric would stand in, and a dead link would
/// look like the fastest.
uint32_t delay_as_te_metric(const bgpls::Metrics& metrics);

} // namespace srpmd::link
