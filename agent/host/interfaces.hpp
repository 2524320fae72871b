// A snapshot of this host's interfaces and their addresses.
#pragma once

#include "agent/host/netlink.hpp"
#include "agent/host/network.hpp"

namespace srpmd::host {

struct Interfaces {
    /// An address, and the subnet or peer that it makes reachable.
    struct Assignment {
        Address address;
        Prefix subnet;
    };

    /// The error is an errno.
    static tl::expected<Interfaces, int> read(netlink::Socket& kernel);

    const Interface* find(int index) const;
    Vrf vrf_of_table(uint32_t table) const;
    std::optional<Address> address_on(int ifindex, const Address& remote) const;

    std::map<int, Interface> by_index;
    std::map<std::string, int, std::less<>> by_name;
    std::multimap<int, Assignment> assignments;
    std::set<std::pair<Vrf, Address>> addresses;
    std::map<uint32_t, Vrf> vrfs; ///< by table
};

} // namespace srpmd::host
