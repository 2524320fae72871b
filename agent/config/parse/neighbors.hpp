// The `neighbors` of the file, and --neighbor.
#pragma once

#include "agent/config/parse/table.hpp"
#include "bgpls/neighbor.hpp"

namespace srpmd::config {

constexpr size_t max_neighbors = 1024;

Section neighbor_section();

/// Throws BadInput.
std::vector<bgpls::Neighbor> read_neighbors(const std::vector<Value>& objects, const bgpls::Identity& identity);

} // namespace srpmd::config
