// Reads the state of FRR's pathd: JSON of the YANG module frr-pathd, and the text of `show sr-te policy detail`.
#pragma once

#include "agent/discover/catalog.hpp"
#include "agent/host/route.hpp"

#include <tl/expected.hpp>

namespace srpmd::discover {

/// `text` is the JSON, then the detail if there is any: only that describes what a PCE has initiated.
/// Safe on any thread. The error names the leaf and the cause.
tl::expected<std::vector<Found>, std::string> parse_pathd(std::string_view text);

/// The next hops of a label in the kernel's MPLS table; none if it is not there.
using MplsTable = std::function<std::vector<host::NextHop>(Label)>;

/// The stacks that an active path's binding SID really sends, if pathd's list would send others or is hidden. Else
/// none.
std::vector<config::SegmentList> installed_lists(const config::CandidatePath& path, const MplsTable& table,
                                                 const std::function<std::string(int ifindex)>& interface_name);

} // namespace srpmd::discover
