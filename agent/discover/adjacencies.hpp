// Reads the IGP adjacencies that FRR prints. Its JSON differs from release to release, and this text does not.
#pragma once

#include "wire/address.hpp"

#include <map>
#include <set>

namespace srpmd::discover {

/// By interface, an address of each neighbor whose adjacency is up.
using Adjacencies = std::map<std::string, std::set<Address>>;

/// From `show isis neighbor detail`. A neighbor's first address is taken, which is IPv4 if it has one.
Adjacencies parse_isis_neighbors(std::string_view text);
/// From `show ip ospf neighbor`.
Adjacencies parse_ospf_neighbors(std::string_view text);

} // namespace srpmd::discover
