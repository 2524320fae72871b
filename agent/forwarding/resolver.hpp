// The headers of a target's probes, and the next hops by which they leave this host.
#pragma once

#include "agent/forwarding/forwarding.hpp"
#include "agent/forwarding/target.hpp"

namespace srpmd::forwarding {

/// How a packet leaves this host. As a rule it is handed to the interface, for `mac`: like traffic that is already
/// encapsulated, it is then out of reach of NAT, of the firewall and of other sockets' flow labels.
struct ResolvedNextHop {
    int ifindex = 0;
    Address via;
    std::optional<Address> routed_from; ///< instead, the kernel routes it from this address
    std::optional<host::MacAddress> mac;
    bool ready = true; ///< false while the neighbor's address is not known
};

struct ResolvedPath {
    stamp::Encapsulation encapsulation;
    ResolvedNextHop next_hop;
    unsigned mtu = 0;
    host::Vrf vrf = 0; ///< of the source address
};

/// Who sends.
struct Origin {
    std::span<const Address> sources; ///< at most one a family
    uint16_t port = 0;
    bool prefers_kernel = false; ///< which holds a packet while it resolves the neighbor
};

/// One resolved path for all flows, or one for each; else why there is none.
OrReason<std::vector<ResolvedPath>> resolve(host::Network& network, const Target& target, const Origin& origin);

} // namespace srpmd::forwarding
