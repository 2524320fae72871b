// TCP as BGP wants it: signed (RFC 2385), hop-limited (RFC 5082), and with little queued in the kernel.
#pragma once

#include "agent/os/loop.hpp"
#include "agent/os/socket.hpp"
#include "bgpls/neighbor.hpp"

#include <map>
#include <tl/expected.hpp>

namespace srpmd {

/// Starts to connect. The socket turns writable when connect_result() is known. An error says what to do.
tl::expected<Fd, std::string> start_connect(const bgpls::Neighbor& neighbor);
tl::expected<void, std::string> connect_result(const Fd& socket, const bgpls::Neighbor& neighbor);
/// Why connecting failed with this errno value, and what to do.
std::string connect_failure(const bgpls::Neighbor& neighbor, int error);

/// Drops packets that crossed more than `hops` links; 0 accepts all.
bool limit_hops(const Fd& socket, bool v6, unsigned hops);

/// The interface or VRF that a socket is bound to, as one from a link-local address is; empty for none.
std::string bound_device(const Fd& socket);

struct ListenEndpoint {
    Address address;
    uint16_t port = 0;
    std::string vrf;

    auto operator<=>(const ListenEndpoint&) const = default;
};

class BgpListener {
public:
    using Accepted = std::function<void(Fd socket, const Address& peer)>;

    /// Throws Failure. The connections of `neighbors` are protected from the first one on.
    BgpListener(Loop& loop, const ListenEndpoint& at, const std::vector<bgpls::Neighbor>& neighbors, Accepted accepted);

    /// Installs the neighbors' passwords and the widest of their hop limits. Throws Failure.
    void protect(const std::vector<bgpls::Neighbor>& neighbors);
    uint16_t port() const { return local_address(socket_).port(); }

private:
    void watch();
    void accept_one();

    Loop& loop_;
    bool v6_;
    std::string vrf_;
    Accepted accepted_;
    Fd socket_;
    std::optional<Watch> watch_;
    Timer pause_;
    std::map<Address, std::string> passwords_;
};

} // namespace srpmd
