// Makes a discovered path fit to be probed.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/discovery.hpp"

namespace srpmd::discover {

/// With the settings of the first profile that matches, and with a reason on each list that cannot be probed.
config::CandidatePath with_profile(config::CandidatePath path, const std::vector<config::Profile>& profiles);

} // namespace srpmd::discover
