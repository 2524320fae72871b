#include "agent/os/socket.hpp"

#include <cstring>
#include <fmt/core.h>
#include <sys/un.h>
#include <system_error>

namespace srpmd {

SocketAddress::SocketAddress(const Address& address, uint16_t port, int scope) {
    if (address.is_v6()) {
        sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = uint32_t(scope)};
        std::memcpy(&v6.sin6_addr, address.bytes().data(), sizeof(v6.sin6_addr));
        std::memcpy(&storage, &v6, size = sizeof(v6));
    } else {
        const sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(address.as_v4())}};
        std::memcpy(&storage, &v4, size = sizeof(v4));
    }
}

SocketAddress::SocketAddress(const std::string& path) {
    sockaddr_un local{.sun_family = AF_UNIX};
    if (path.size() >= sizeof(local.sun_path))
        throw BadInput(fmt::format("{}: a socket's path has at most {} characters", path, sizeof(local.sun_path) - 1));
    path.copy(local.sun_path, path.size());
    std::memcpy(&storage, &local, size = sizeof(local));
}

Address SocketAddress::address() const {
    if (storage.ss_family == AF_INET)
        return Address::v4(ntohl(reinterpret_cast<const sockaddr_in*>(&storage)->sin_addr.s_addr));
    const in6_addr& v6 = reinterpret_cast<const sockaddr_in6*>(&storage)->sin6_addr;
    return *Address::from(View(v6.s6_addr).subspan(IN6_IS_ADDR_V4MAPPED(&v6) ? 12 : 0));
}

uint16_t SocketAddress::port() const {
    return ntohs(reinterpret_cast<const sockaddr_in*>(&storage)->sin_port); // at the same place in both families
}

Fd open_socket(int family, int type, int protocol) {
    return Fd(socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
}

SocketAddress local_address(const Fd& socket) {
    SocketAddress local;
    getsockname(socket.get(), local.get(), &local.size);
    return local;
}

} // namespace srpmd
