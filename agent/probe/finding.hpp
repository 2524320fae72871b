// What the diagnosis of a silent list has found.
#pragma once

#include "stamp/icmp.hpp"
#include "stamp/outcome.hpp"

namespace srpmd::probe {

struct Finding {
    /// What else is known, beside the cause.
    enum class Sign : uint8_t {
        none,
        port_unreachable,
        never_answered,
        never_looped_back,
        endpoints_sid,       ///< hop-limited probes show that the list reaches the endpoint
        maybe_endpoints_sid, ///< the list has never answered, and fails only at its last SID
        return_segments,     ///< the reflector answers without them
        whole_list_answers,  ///< to a check, though not to the list's own probes
    };

    stamp::Cause cause = stamp::Cause::undiagnosed;
    Sign sign = Sign::none;
    Segments failed_segment;               ///< one, or none while it is not known
    uint8_t failed_step = 0;               ///< changes when that does
    std::optional<stamp::IcmpError> error; ///< the latest about the list's own probes

    /// For the operator, with what to try.
    std::string explanation() const;
};

} // namespace srpmd::probe
