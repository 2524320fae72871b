// Lookups in the kernel's forwarding tables. Each error is a reason for the operator.
#pragma once

#include "agent/host/interfaces.hpp"

namespace srpmd::host {

tl::expected<IpRoute, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces, const Flow& flow);

tl::expected<std::vector<NextHop>, std::string> look_up(netlink::Socket& kernel, const Interfaces& interfaces,
                                                        Label label);

std::string explain_link_down(const Address& destination, const Interface* out);

} // namespace srpmd::host
