#include "agent/probe/finding.hpp"

#include <fmt/core.h>

namespace srpmd::probe {

std::string Finding::explanation() const {
    const std::string segment = !failed_segment.sids.empty() ? failed_segment.sids.front().str()
                                : !failed_segment.labels.empty()
                                    ? fmt::format("label {}", failed_segment.labels.front())
                                    : "a segment that is still being sought";
    const std::string icmp = error ? fmt::format(" ({})", error->str()) : "";
    switch (sign) {
    case Sign::port_unreachable:
        return "the endpoint returns Port Unreachable or its like; run srpmd --reflect there, or correct "
               "reflector-port or its firewall";
    case Sign::never_answered:
        return fmt::format(
            "nothing has answered yet{}; run srpmd --reflect on the last node, or name another reflector "
            "with endpoint and omit-endpoint-sids, then try srpmctl trace",
            icmp);
    case Sign::never_looped_back:
        return fmt::format("no probe has come back yet{}; check the segments and return-segments", icmp);
    case Sign::endpoints_sid:
        return "probes reach the endpoint, whose reflector does not get those that end in its own SID; set "
               "omit-endpoint-sids, or run srpmd --reflect there";
    case Sign::maybe_endpoints_sid:
        return fmt::format("the list breaks at {}{}; if that is the endpoint's own SID, set omit-endpoint-sids",
                           segment, icmp);
    case Sign::return_segments: return "the reflector answers only without return-segments; check them";
    case Sign::whole_list_answers:
        return "only some probes over the list are answered; look for heavy loss or a dead ECMP member, on the way "
               "back too, and set ecmp-sweep";
    case Sign::none: break;
    }
    if (cause == stamp::Cause::segment_list)
        return fmt::format("the list breaks at {}{}; the reflector answers another way", segment, icmp);
    if (cause == stamp::Cause::endpoint_unreachable)
        return fmt::format("nothing answers by any way{}; check the endpoint and the way back", icmp);
    return fmt::format("no reply{}; the cause is still being sought", icmp);
}

} // namespace srpmd::probe
