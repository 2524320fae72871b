#include "agent/datapath/local_sids.hpp"

namespace srpmd::datapath {
namespace {

using host::LocalSid;

/// The Internet's table has no longer route, so those that are longer are few enough to keep.
constexpr unsigned usual_locator = 48;

const LocalSid* sid_of(const host::Route& route) {
    return route.hops.empty() || route.hops.front().rejects ? nullptr
                                                            : std::get_if<LocalSid>(&route.hops.front().encap);
}

srpmd_sid entry_for(const LocalSid& sid, uint32_t own_table) {
    // The kernel looks in the table of local addresses before the main one.
    const bool same_table = sid.table == own_table || (own_table == RT_TABLE_MAIN && sid.table == RT_TABLE_LOCAL);
    const auto service = [&](bool ipv4, bool ipv6) {
        return srpmd_sid{SRPMD_DECAPSULATES, 0, 0, ipv4, ipv6, same_table};
    };
    switch (sid.behavior == LocalSid::end_t && same_table ? LocalSid::end : sid.behavior) {
    case LocalSid::end:
        return {SRPMD_END, static_cast<uint8_t>(sid.csid ? sid.csid->block : 0),
                static_cast<uint8_t>(sid.csid ? sid.csid->csid : 0)};
    case LocalSid::end_dx4:
    case LocalSid::end_dt4: return service(true, false);
    case LocalSid::end_dx6:
    case LocalSid::end_dt6: return service(false, true);
    case LocalSid::end_dt46: return service(true, true);
    default: return {SRPMD_LEADS_ON};
    }
}

} // namespace

/// A table that is no VRF's is taken to serve the default VRF, through a routing rule.
void LocalSids::add(const host::Route& route) {
    const Key key{interfaces.vrf_of_table(route.table), route.prefix};
    const std::pair destination(route.table, route.prefix);
    // Of the live routes to one prefix, the first is the one in use.
    if (route.dead || route.local || std::exchange(last_in_use_, destination) == destination)
        return;
    if (const LocalSid* const sid = sid_of(route)) {
        sids_.try_emplace(key, entry_for(*sid, key.first != 0 ? route.table : uint32_t{RT_TABLE_MAIN}));
        lengths_.insert(route.prefix.length);
    } else if (route.prefix.length > usual_locator && (key.first != 0 || route.table == RT_TABLE_MAIN)) {
        others_.insert(key);
    }
}

bool LocalSids::is_inside_a_sid(const Key& key) const {
    return std::ranges::any_of(lengths_, [&](unsigned length) {
        return length <= key.second.length && sids_.contains({key.first, key.second.shortened(length)});
    });
}

bool LocalSids::is_affected_by(const host::Route& route) const {
    return sid_of(route) || is_inside_a_sid({interfaces.vrf_of_table(route.table), route.prefix});
}

bpf::Programs::Entries<srpmd_locator, srpmd_sid> LocalSids::entries() const {
    bpf::Programs::Entries<srpmd_locator, srpmd_sid> all;
    const auto add_entry = [&](const Key& key, const srpmd_sid& sid) {
        srpmd_locator locator{32 + key.second.length, static_cast<uint32_t>(key.first)};
        std::memcpy(locator.words, key.second.address.bytes().data(), sizeof(locator.words));
        all.emplace_back(locator, sid);
    };
    for (const auto& [key, sid] : sids_)
        add_entry(key, sid);
    for (const Key& key : others_)
        if (is_inside_a_sid(key) && !sids_.contains(key))
            add_entry(key, {SRPMD_LEADS_ON});
    return all;
}

} // namespace srpmd::datapath
