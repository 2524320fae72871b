// The `kernel-routes` and `profiles` of the file, and their flags.
#pragma once

#include "agent/config/discovery.hpp"
#include "agent/config/parse/overrides.hpp"

namespace srpmd::config {

constexpr size_t max_rules = 1024;

Section route_rule_section();
Section profile_section();

// Each throws BadInput.
std::vector<RouteRule> read_route_rules(const std::vector<Value>& objects);
/// Adds one that gives all other policies the settings of `top`.
std::vector<Profile> read_profiles(const std::vector<Value>& objects, const Scope& top);

} // namespace srpmd::config
