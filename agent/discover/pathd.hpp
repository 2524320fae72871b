// Reads the operational data of FRR's pathd: JSON of the YANG module frr-pathd.
#pragma once

#include "agent/discover/catalog.hpp"

#include <tl/expected.hpp>

namespace srpmd::discover {

/// Safe on any thread. The error names the leaf and the cause.
tl::expected<std::vector<Found>, std::string> parse_pathd(std::string_view text);

} // namespace srpmd::discover
