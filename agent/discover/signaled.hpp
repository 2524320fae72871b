// The candidate paths that a controller sends in BGP (RFC 9830 section 4.2). It has no I/O.
#pragma once

#include "agent/discover/catalog.hpp"
#include "bgpls/neighbor.hpp"
#include "bgpls/sr_policy.hpp"

namespace srpmd::discover {

inline Source source_of(const bgpls::Neighbor& neighbor) {
    return {Source::bgp, neighbor.name()};
}

/// Gives the catalog what one UPDATE says. Returns a warning, or nothing.
std::string learn(Catalog& catalog, const bgpls::Identity& local, const bgpls::Neighbor& neighbor,
                  const Address& its_router_id, const bgpls::SrPolicyRoutes& routes);

} // namespace srpmd::discover
