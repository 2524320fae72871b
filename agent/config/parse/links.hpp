// The `links` of the file, and --link.
#pragma once

#include "agent/config/link.hpp"
#include "agent/config/parse/overrides.hpp"

namespace srpmd::config {

Section link_section();

/// The settings of a link in this scope, whose TLVs are all measured.
Settings link_settings(const Scope& scope);

/// Throws BadInput.
std::vector<Link> read_links(const std::vector<Value>& objects, const Scope& top);

} // namespace srpmd::config
