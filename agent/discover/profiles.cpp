#include "agent/discover/profiles.hpp"

#include "agent/config/parse/policies.hpp"

#include <fmt/core.h>
#include <fnmatch.h>

namespace srpmd::discover {
namespace {

bool matches(const config::Profile& profile, const config::CandidatePath& path) {
    const auto holds_endpoint = [&](const Prefix& prefix) { return prefix.contains(path.key.endpoint); };
    return (profile.colors.empty() || std::ranges::count(profile.colors, path.key.color) > 0) &&
           (profile.endpoints.empty() || std::ranges::any_of(profile.endpoints, holds_endpoint)) &&
           (profile.name.empty() || fnmatch(profile.name.c_str(), path.policy_name.c_str(), 0) == 0);
}

bool leads_nowhere(const Address& address) {
    return address.is_multicast() || address.is_link_local() || address.is_loopback();
}

/// Why no router could use these.
std::string why_malformed(const Segments& segments) {
    if (!segments.sids.empty() && !segments.labels.empty())
        return "it mixes SIDs and labels";
    for (const Address& sid : segments.sids)
        if (sid.is_unspecified() || leads_nowhere(sid))
            return fmt::format("{} cannot be a SID", sid.str());
    return "";
}

} // namespace

config::CandidatePath with_profile(config::CandidatePath path, const std::vector<config::Profile>& profiles) {
    path.settings =
        std::ranges::find_if(profiles, [&](const auto& profile) { return matches(profile, path); })->settings;
    for (config::SegmentList& list : path.lists) {
        list.settings = path.settings;
        list.srv6 |= !list.segments.sids.empty();
        // Of a kernel route the segments are whole, and still name the list. Elsewhere some may be missing.
        bool is_whole = list.unusable.empty() || list.steering.encapsulation;
        if (std::string cause = why_malformed(list.segments); !cause.empty()) {
            list.unusable = std::move(cause);
            list.invalid = true;
            is_whole = false;
        } else if (list.segments.size() > config::max_segments) {
            list.unusable = fmt::format("it has more than {} segments, the limit", config::max_segments);
            is_whole = false;
        }
        if (!is_whole)
            list.segments = {};
        if (!list.unusable.empty())
            continue;
        if (leads_nowhere(path.key.endpoint))
            list.unusable = fmt::format("{} cannot be an endpoint", path.key.endpoint.str());
        else
            list.unusable = config::why_unusable(list, path.key.endpoint).value_or("");
    }
    return path;
}

} // namespace srpmd::discover
