// BGP messages as the events that `collect` and `decode` print. docs/bgp-ls.md lists their fields.
#pragma once

#include "bgpls/metrics.hpp"
#include "bgpls/update.hpp"

#include <nlohmann/json_fwd.hpp>
#include <set>

namespace srpmd::cli {

using BgpEvent = nlohmann::ordered_json;

/// At least one event. An UPDATE gives one for each route. `add_path` has the families whose NLRIs have path
/// identifiers.
tl::expected<std::vector<BgpEvent>, bgpls::Fault> events_of(const bgpls::Message& message,
                                                            const bgpls::RoundTripCodes& codes,
                                                            const std::set<bgpls::AfiSafi>& add_path = {});

/// For an UPDATE that events_of() refuses: its BGP-LS routes as if it had no BGP-LS Attribute (RFC 9552 section 8.2.2).
/// Nothing if it is not even known which routes it changes.
std::optional<std::vector<BgpEvent>> events_without_attribute(const bgpls::Message& message);

/// The event that withdraws a BGP-LS route, whose NLRI is well formed.
BgpEvent withdrawal_of(uint8_t safi, View nlri);

/// One line of JSON, or a heading and for an announcement a table.
std::string format_event(const BgpEvent& event, bool json);

} // namespace srpmd::cli
