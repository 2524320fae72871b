#include "bgpls/route_table.hpp"

#include <fmt/core.h>
#include <utility>

namespace srpmd::bgpls {

bool RouteKey::operator<(const RouteKey& other) const {
    return std::tie(safi, nlri) < std::tie(other.safi, other.nlri);
}

std::string PolicyRoute::describe() const {
    return fmt::format("the candidate path with color {}, endpoint {} and discriminator {}", key.color,
                       key.endpoint.str(), key.discriminator);
}

std::string LinkRoute::describe() const {
    const LinkKey& key = link->key;
    return fmt::format("the link to {} ({})", key.remote_router_id.str(),
                       key.numbered() ? key.local_addresses.front().str() : fmt::format("local-id {}", key.local_id));
}

std::string describe(const Route& route) {
    return std::visit([](const auto& any) { return any.describe(); }, route);
}

NlriKind kind_of(const Route& route) {
    return std::visit([](const auto& any) { return any.kind; }, route);
}

RouteKey RouteTable::key_of(uint8_t safi, const Route& route) const {
    return {safi, std::visit([&](const auto& any) { return any.nlri(identity_); }, route)};
}

Bytes RouteTable::attribute_of(const Route& route, const Selection& selection) const {
    return std::visit([&](const auto& any) { return any.attribute(selection, identity_); }, route);
}

const RouteKey& RouteTable::put(uint8_t safi, Route route) {
    RouteKey key = key_of(safi, route);
    key.nlri.shrink_to_fit();
    return routes_.insert_or_assign(std::move(key), std::move(route)).first->first;
}

void RouteTable::set_identity(const Identity& identity) {
    identity_ = identity;
    for (auto& [key, route] : std::exchange(routes_, {}))
        put(key.safi, std::move(route));
}

} // namespace srpmd::bgpls
