// Which candidate path of a policy is the active one (RFC 9256 section 2.9).
#pragma once

#include "agent/config/candidate_path.hpp"

namespace srpmd::policy {

/// Whether a list may carry traffic, if its first segment resolves (RFC 9256 section 5.1).
inline bool well_formed(const config::SegmentList& list) {
    return list.weight > 0 && !list.invalid && (!list.segments.empty() || !list.unusable.empty());
}

/// Of two valid paths of one policy, whether `a` is preferred.
bool preferred(const config::CandidatePath& a, const config::CandidatePath& b);

} // namespace srpmd::policy
