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

const RouteKey& RouteTable::put(uint8_t safi, Route route) {
    RouteKey key{safi, std::visit([&](const auto& any) { return any.nlri(identity_); }, route)};
    key.nlri.shrink_to_fit();
    return routes_.insert_or_assign(std::move(key), std::move(route)).first->first;
}

void RouteTable::set_identity(const Identity& identity) {
    identity_ = identity;
    for (auto& [key, route] : std::exchange(routes_, {}))
        put(key.safi, std::move(route));
}

} // namespace srpmd::bgpls
