// The lines of a telemetry file, as far as a replay needs them.
#pragma once

#include "bgpls/policy_route.hpp"
#include "stamp/outcome.hpp"

#include <tl/expected.hpp>

namespace srpmd::cli {

/// A link if it has an interface, else a candidate path.
struct RouteName {
    bgpls::PathKey key;
    std::string policy;
    std::string candidate_path;
    std::string interface;

    auto operator<=>(const RouteName&) const = default;
};

struct Record {
    enum class Kind : uint8_t { other, start, withdrawal, probe } kind = Kind::other;
    RouteName route;

    // The rest is about a probe. Its times count from 1970.
    std::string segment_list;
    uint32_t list_id = 0; ///< 0 if the record does not say
    uint32_t lists = 0;   ///< likewise
    uint32_t weight = 1;
    stamp::Outcome outcome;
    Time completed;
};

/// RFC 3339 section 5.6, and the shorter offsets of ISO 8601: +0100 and +01.
std::optional<Time> parse_time(std::string_view text);

/// The error names the field and what is wrong with it.
tl::expected<Record, std::string> parse_record(std::string_view line);

} // namespace srpmd::cli
