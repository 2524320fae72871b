// The `policies` of the file, and --policy.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/parse/overrides.hpp"

namespace srpmd::config {

/// Those of a policy, a candidate path and a segment list.
std::vector<Section> policy_sections();

/// The number of segment lists, found without reading them so that too many cost no memory.
size_t count_lists(const Value& policy);

/// The policies' candidate paths, in the order of their keys. Throws BadInput.
std::vector<CandidatePath> read_policies(const std::vector<Value>& policies, const Scope& top);

/// Why a list with these settings can never be probed, if so. It suits discovered lists too.
std::optional<std::string> why_unusable(const SegmentList& list, const Address& endpoint);

} // namespace srpmd::config
