// From HOST:PORT to socket addresses.
#pragma once

#include "agent/os/socket.hpp"

#include <tl/expected.hpp>

namespace srpmd {

/// HOST is a name, an IPv4 address, or an IPv6 address in brackets. A name may block for seconds. Safe on any thread.
tl::expected<std::vector<SocketAddress>, std::string> resolve(const std::string& host_port);

} // namespace srpmd
