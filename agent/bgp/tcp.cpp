#include "agent/bgp/tcp.hpp"

#include "agent/os/log.hpp"

#include <cstring>
#include <net/if.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>

namespace srpmd {
namespace {

constexpr int max_ttl = 255;

/// Accepted sockets inherit these options from their listener.
Fd open_bgp_socket(bool v6) {
    Fd socket = open_socket(v6 ? AF_INET6 : AF_INET, SOCK_STREAM);
    if (!socket)
        return socket;
    set_option(socket, v6 ? IPPROTO_IPV6 : IPPROTO_IP, v6 ? IPV6_TCLASS : IP_TOS, IPTOS_CLASS_CS6);
    set_option(socket, v6 ? IPPROTO_IPV6 : IPPROTO_IP, v6 ? IPV6_UNICAST_HOPS : IP_TTL, max_ttl);
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    // What the kernel holds can no longer be replaced by a newer value, or overtaken by an urgent one.
    set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, 16384);
    // With a hold time of 0 nothing else would notice a neighbor that has restarted.
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 120);
    return socket;
}

/// An empty password removes the peer's key.
tl::expected<void, std::string> set_password(const Fd& socket, const Address& peer, const std::string& password) {
    tcp_md5sig key{.tcpm_addr = SocketAddress(peer, 0).storage, .tcpm_keylen = static_cast<uint16_t>(password.size())};
    if (password.size() > sizeof(key.tcpm_key))
        return tl::unexpected(fmt::format("the password of {} is too long; TCP MD5 takes up to {} octets", peer.str(),
                                          sizeof(key.tcpm_key)));
    std::memcpy(key.tcpm_key, password.data(), password.size());
    if (setsockopt(socket.get(), IPPROTO_TCP, TCP_MD5SIG, &key, sizeof(key)) != 0)
        return tl::unexpected(fmt::format("cannot set the password of {}: {}; it needs a kernel with CONFIG_TCP_MD5SIG",
                                          peer.str(), error_text(errno)));
    return {};
}

bool bind_to(const Fd& socket, const Address& address, uint16_t port) {
    const SocketAddress local(address, port);
    return bind(socket.get(), local.get(), local.size) == 0;
}

bool bind_to_device(const Fd& socket, const std::string& name) {
    return name.empty() || setsockopt(socket.get(), SOL_SOCKET, SO_BINDTODEVICE, name.data(), name.size()) == 0;
}

std::string_view listen_remedy(int error) {
    switch (error) {
    case EADDRINUSE: return "; another program has that port, so choose another";
    case EACCES: return "; grant CAP_NET_BIND_SERVICE, or choose a port from 1024 up";
    case EADDRNOTAVAIL: return "; choose an address of this host";
    case ENODEV: return "; check its vrf";
    default: return "";
    }
}

std::string_view connect_remedy(int error) {
    switch (error) {
    case ECONNREFUSED: return "; check that a BGP speaker listens there";
    case ENETUNREACH:
    case EHOSTUNREACH: return "; check the address and the route to it";
    case ETIMEDOUT:
        return "; check the route and firewalls, and that both ends agree on the password and on ttl-security";
    case ENODEV: return "; check its interface and vrf";
    case EACCES:
    case EPERM: return "; check this host's firewall and routing rules";
    default: return "";
    }
}

} // namespace

tl::expected<Fd, std::string> start_connect(const bgpls::Neighbor& neighbor) {
    const bool v6 = neighbor.address.is_v6();
    Fd socket = open_bgp_socket(v6);
    if (!socket || !limit_hops(socket, v6, neighbor.ttl_security) || !bind_to_device(socket, neighbor.device()))
        return tl::unexpected(connect_failure(neighbor, errno));
    if (!neighbor.password.empty())
        if (const auto set = set_password(socket, neighbor.address, neighbor.password); !set)
            return tl::unexpected(set.error());
    if (neighbor.local_address && !bind_to(socket, *neighbor.local_address, 0))
        return tl::unexpected(fmt::format("cannot connect from {}: {}; set local-address to an address of this host",
                                          neighbor.local_address->str(), error_text(errno)));
    const SocketAddress remote(neighbor.address, neighbor.port);
    if (connect(socket.get(), remote.get(), remote.size) != 0 && errno != EINPROGRESS)
        return tl::unexpected(connect_failure(neighbor, errno));
    return socket;
}

tl::expected<void, std::string> connect_result(const Fd& socket, const bgpls::Neighbor& neighbor) {
    int error = 0;
    socklen_t size = sizeof(error);
    getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    // With nobody on a local port, TCP's simultaneous open can connect a socket to itself.
    if (const SocketAddress local = local_address(socket);
        error == 0 && local.address() == neighbor.address && local.port() == neighbor.port)
        error = ECONNREFUSED;
    if (error != 0)
        return tl::unexpected(connect_failure(neighbor, error));
    return {};
}

std::string connect_failure(const bgpls::Neighbor& neighbor, int error) {
    return fmt::format("cannot connect to {} port {}: {}{}", neighbor.name(), neighbor.port, error_text(error),
                       connect_remedy(error));
}

bool limit_hops(const Fd& socket, bool v6, unsigned hops) {
    const int min_ttl = hops == 0 || hops > max_ttl ? 0 : max_ttl + 1 - static_cast<int>(hops);
    return set_option(socket, v6 ? IPPROTO_IPV6 : IPPROTO_IP, v6 ? IPV6_MINHOPCOUNT : IP_MINTTL, min_ttl) || hops == 0;
}

std::string bound_device(const Fd& socket) {
    std::array<char, IFNAMSIZ> name{};
    socklen_t size = name.size();
    getsockopt(socket.get(), SOL_SOCKET, SO_BINDTODEVICE, name.data(), &size);
    return name.data();
}

BgpListener::BgpListener(Loop& loop, const ListenEndpoint& at, const std::vector<bgpls::Neighbor>& neighbors,
                         Accepted accepted)
    : loop_(loop),
      v6_(at.address.is_v6()),
      vrf_(at.vrf),
      accepted_(std::move(accepted)),
      socket_(open_bgp_socket(v6_)),
      pause_(loop, [this] { watch(); }) {
    const auto require = [&](bool done) {
        if (const int error = errno; !done)
            throw Failure(fmt::format("cannot listen on {} port {}: {}{}", at.address.str(), at.port, error_text(error),
                                      listen_remedy(error)));
    };
    require(socket_ && set_option(socket_, SOL_SOCKET, SO_REUSEADDR, 1));
    require(!v6_ || set_option(socket_, IPPROTO_IPV6, IPV6_V6ONLY, 1));
    // Linux lets a listener in a VRF share its port with one outside only like this.
    if (std::ranges::any_of(neighbors, [](const auto& each) { return each.passive && !each.vrf.empty(); }))
        require(set_option(socket_, SOL_SOCKET, SO_REUSEPORT, 1));
    require(bind_to_device(socket_, at.vrf) && bind_to(socket_, at.address, at.port));
    protect(neighbors);
    require(listen(socket_.get(), SOMAXCONN) == 0);
    watch();
}

void BgpListener::protect(const std::vector<bgpls::Neighbor>& neighbors) {
    std::map<Address, std::string> wanted;
    for (const auto& [peer, password] : passwords_)
        wanted[peer] = "";
    unsigned hops = 0;
    for (const bgpls::Neighbor& neighbor : neighbors) {
        if (neighbor.address.is_v6() != v6_ || neighbor.vrf != vrf_)
            continue;
        hops = std::max<unsigned>(hops, neighbor.ttl_security == 0 ? max_ttl : neighbor.ttl_security);
        if (!neighbor.password.empty())
            wanted[neighbor.address] = neighbor.password;
    }
    limit_hops(socket_, v6_, hops);
    for (const auto& [peer, password] : wanted) {
        if (const auto set = set_password(socket_, peer, password); !set)
            throw Failure(set.error());
        if (password.empty())
            passwords_.erase(peer);
        else
            passwords_[peer] = password;
    }
}

void BgpListener::watch() {
    watch_.emplace(loop_, socket_.get());
    watch_->on_readable([this] { accept_one(); });
}

void BgpListener::accept_one() {
    SocketAddress peer;
    Fd socket(accept4(socket_.get(), peer.get(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) {
        accepted_(std::move(socket), peer.address());
    } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        log::warning("cannot accept a BGP connection: {}", error_text(errno));
        watch_.reset(); // it would fire again at once
        pause_.after(1s);
    }
}

} // namespace srpmd
