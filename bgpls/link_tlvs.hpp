// Encodes Node and Link routes, for BGP-LS (RFC 9552) or for BGP-LS-SPF (RFC 9815, draft-li-lsvr-bgp-spf-te).
#pragma once

#include "bgpls/link_route.hpp"
#include "bgpls/neighbor.hpp"

namespace srpmd::bgpls {

// With type and length.
Bytes encode_node_nlri(const Identity& router, bool spf);
Bytes encode_link_nlri(const Identity& router, const LinkKey& link, bool spf);

// The value of the BGP-LS attribute. `advertised_metrics` chooses among TLVs 1114 to 1117.
Bytes encode_node_attribute(const Identity& router, const std::optional<SpfVersion>& spf);
Bytes encode_link_attribute(const Identity& router, const LinkKey& link, const LinkState& state,
                            unsigned advertised_metrics, const std::optional<SpfVersion>& spf);

} // namespace srpmd::bgpls
