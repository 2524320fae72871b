// The text that one run leaves in state-dir for a graceful restart. docs/bgp-ls.md gives its format.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/probe/prober.hpp"

#include <tl/expected.hpp>

namespace srpmd {

struct RestartRecord {
    std::vector<probe::Prober::Answered> answered;
    Speaker::Withholdings withholdings;
    bool has_rival_sources = false; ///< of one policy's paths

    bool operator==(const RestartRecord&) const = default;
};

/// `offset` leads from the monotonic clock to the time of day.
std::string encode_record(const RestartRecord& record, Duration offset);
/// The error says what is wrong with the text.
tl::expected<RestartRecord, std::string> decode_record(std::string_view text, Duration offset);

} // namespace srpmd
