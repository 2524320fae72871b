#include "agent/discover/locators.hpp"

namespace srpmd::discover {
namespace {

constexpr unsigned full_length_locator = 64;

/// The Locator-Block of this router's own End SID, if that has the NEXT-CSID flavor.
std::optional<std::pair<Prefix, stamp::CsidFormat>> own_block(const host::Route& route) {
    const auto* const sid = route.hops.empty() ? nullptr : std::get_if<host::LocalSid>(&route.hops.front().encap);
    if (!sid || sid->behavior != host::LocalSid::end || !sid->csid)
        return std::nullopt;
    return std::pair(route.prefix.shortened(8 * sid->csid->block), *sid->csid);
}

bool may_be_locator(const host::Route& route) {
    return stamp::is_in_customary_block(route.prefix.address) && route.prefix.length <= full_length_locator;
}

} // namespace

void Locators::add(const host::Route& route) {
    if (const auto block = own_block(route))
        own_blocks_.insert(*block);
    if (may_be_locator(route))
        routes_.insert(route.prefix);
}

bool Locators::lacks(const host::Route& route) const {
    const auto block = own_block(route);
    return (block && !own_blocks_.contains(block->first)) || (may_be_locator(route) && !routes_.contains(route.prefix));
}

std::optional<stamp::CsidFormat> Locators::format_of(const Address& sid) const {
    for (const auto& [block, format] : own_blocks_)
        if (block.contains(sid))
            return format;
    if (configured_)
        return configured_;
    // Nothing says, so the usual format is assumed where the SID and the routes look like it.
    const stamp::Container usual(sid, {});
    if (!stamp::is_in_customary_block(sid) || usual.size() < 2 ||
        routes_.contains(Prefix{sid}.shortened(full_length_locator)))
        return std::nullopt;
    const bool two_nodes = routes_.contains(usual.locator(0)) && routes_.contains(usual.locator(1));
    return two_nodes || usual.is_local(usual.size() - 1) ? std::optional(stamp::CsidFormat()) : std::nullopt;
}

Locators::LastNode Locators::last_node(const host::Seg6& seg6, bool is_service) const {
    const Address& sid = seg6.sids.back();
    const auto format = format_of(sid);
    const stamp::Container container(sid, format.value_or(stamp::CsidFormat()));
    if (!format || container.size() < 2)
        return {sid};
    size_t node = container.size() - 1;
    // Something must take an outer header off, and not every network keeps such functions in the Local ID Block.
    if (seg6.mode != host::Seg6::insert && (is_service || !routes_.contains(container.locator(node))))
        --node;
    while (node > 0 && container.is_local(node))
        --node;
    return {container.part(node), true};
}

} // namespace srpmd::discover
