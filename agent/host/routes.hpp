// Lookups in the kernel's forwarding tables. Each error is a reason for the operator.
#pragma once

#include "agent/host/interfaces.hpp"

namespace srpmd::host {

tl::expected<IpRoute, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces, const Flow& flow);

tl::expected<std::vector<NextHop>, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces,
                                                        Label label);

/// What `ip sr tunsrc` has set, if anything. Reading it takes CAP_NET_ADMIN.
std::optional<Address> read_tunnel_source();

std::string explain_link_down(const Address& destination, const Interface* out);

} // namespace srpmd::host
