// The ways to a list's reflector that take in its segments one at a time. They show where the list breaks or slows.
#pragma once

#include "agent/forwarding/target.hpp"

namespace srpmd::forwarding {

struct Step {
    Target target;
    Segments added; ///< the one SID or label that the step before lacks; empty for a step by plain routing
};

/// First the steps by plain routing, and last the list itself. `reflector` is the address that has answered the list,
/// or else its endpoint. A list that cannot be taken apart, and a link, have only that last step.
///
/// As a rule a step is the start of the list, and then plain routing. Where probes need the last SID to be answered at
/// all, as for an IPv4 endpoint, that SID is added first and ends every step.
std::vector<Step> steps_of(const Target& list, const Address& reflector);

/// The same reflector by plain routing.
Target plain_route(Target list, const Address& reflector);

} // namespace srpmd::forwarding
