// The `links` of the file, and --link.
#pragma once

#include "agent/config/link.hpp"
#include "agent/config/parse/overrides.hpp"

namespace srpmd::config {

Section link_section();

/// Gives the link the settings of this scope, as they apply to links and to the TLVs that it measures.
void set_link_settings(Link& link, const Scope& scope);

/// Throws BadInput.
std::vector<Link> read_links(const std::vector<Value>& objects, const Link& defaults, const Scope& top);

} // namespace srpmd::config
