#include "agent/os/resolver.hpp"

#include <cstring>
#include <netdb.h>

namespace srpmd {

tl::expected<std::vector<SocketAddress>, std::string> resolve(const std::string& host_port) {
    const size_t colon = host_port.rfind(':');
    if (colon == std::string::npos || colon == 0)
        return tl::unexpected<std::string>("expected HOST:PORT");
    std::string host = host_port.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']'))
        host = host.substr(1, host.size() - 2);

    const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    if (const int error = getaddrinfo(host.c_str(), host_port.c_str() + colon + 1, &hints, &found))
        return tl::unexpected(error == EAI_SYSTEM ? error_text(errno) : gai_strerror(error));
    std::vector<SocketAddress> addresses;
    for (const addrinfo* each = found; each; each = each->ai_next) {
        SocketAddress& address = addresses.emplace_back();
        std::memcpy(&address.storage, each->ai_addr, address.size = each->ai_addrlen);
    }
    freeaddrinfo(found);
    return addresses;
}

} // namespace srpmd
