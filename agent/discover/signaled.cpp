#include "agent/discover/signaled.hpp"

#include <fmt/core.h>

namespace srpmd::discover {
namespace {

constexpr uint32_t default_local_pref = 100;

std::string why_unsupported(uint8_t sub_tlv) {
    if (const std::optional<char> letter = bgpls::segment_letter(sub_tlv))
        return fmt::format("it has a segment of type {} without its SID; have the controller send the SID", *letter);
    return fmt::format("it has the unknown sub-TLV {}", sub_tlv);
}

config::CandidatePath path_of(const bgpls::SignaledPath& signaled) {
    config::CandidatePath path{.policy_name = signaled.policy_name,
                               .name = signaled.name,
                               .preference = signaled.preference,
                               .priority = signaled.priority,
                               .binding_sid = signaled.binding_sid,
                               .signaled = true,
                               .drops_upon_invalid = signaled.drops_upon_invalid};
    // RFC 9256 section 6.2.3
    const bool lacks_binding_sid = signaled.needs_binding_sid && signaled.binding_sid.empty();
    for (const bgpls::SignaledList& list : signaled.lists)
        path.lists.push_back({.weight = list.weight,
                              .segments = list.segments,
                              .unusable = lacks_binding_sid
                                              ? "its path is Specified-BSID-Only, and specifies no binding SID"
                                          : list.unsupported ? why_unsupported(*list.unsupported)
                                                             : "",
                              .invalid = lacks_binding_sid,
                              .srv6 = list.srv6,
                              .id = list.id});
    return path;
}

/// Why the routes are of no use here, if they are not; empty if that is as it should be.
std::optional<std::string> rejection_reason(const bgpls::Identity& local, const bgpls::SrPolicyRoutes& routes) {
    const bgpls::Provenance& from = routes.provenance;
    const bool looped = from.originator_id == local.identifier() || std::ranges::count(from.as_path, local.asn) > 0;
    if (routes.fault || looped || !from.is_for(local))
        return "";
    if (routes.path.unsupported)
        return fmt::format("a path is not used: it has the unknown sub-TLV {}", *routes.path.unsupported);
    return std::nullopt;
}

} // namespace

std::string learn(Catalog& catalog, const bgpls::Identity& local, const bgpls::Neighbor& neighbor,
                  const Address& its_router_id, const bgpls::SrPolicyRoutes& routes) {
    const Source source = source_of(neighbor);
    const auto withdraw = [&](const std::vector<bgpls::SrPolicyNlri>& nlris) {
        for (const bgpls::SrPolicyNlri& nlri : nlris)
            catalog.withdraw(source, {nlri.color, nlri.endpoint, nlri.distinguisher});
    };
    withdraw(routes.withdrawn);
    if (const auto warning = rejection_reason(local, routes)) {
        withdraw(routes.announced);
        return *warning;
    }

    const bgpls::Provenance& from = routes.provenance;
    const bool internal = neighbor.asn == local.asn;
    const Address speaker = internal ? from.originator_id.value_or(its_router_id) : its_router_id;
    const int64_t local_pref = internal ? from.local_pref.value_or(default_local_pref) : default_local_pref;
    Found found{.path = path_of(routes.path), .rank = {-local_pref, from.as_path.size(), speaker}};
    std::string warning;
    for (const bgpls::SrPolicyNlri& nlri : routes.announced) {
        found.number = nlri.distinguisher;
        found.path.key = {.color = nlri.color, // section 2.1
                          .endpoint = nlri.endpoint,
                          .origin = bgpls::Origin::bgp,
                          .originator_asn = from.as_path.empty() ? neighbor.asn : from.as_path.back(),
                          .originator = from.route_origin.value_or(speaker),
                          .discriminator = nlri.distinguisher};
        if (nlri.color == 0)
            warning = "a path is not used: its color is 0";
        else if (!catalog.add(source, found, neighbor.max_paths))
            warning = fmt::format("paths past its max-paths, {}, or past {} lists in all are ignored",
                                  neighbor.max_paths, config::max_sessions);
    }
    return warning;
}

} // namespace srpmd::discover
