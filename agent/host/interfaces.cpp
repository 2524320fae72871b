#include "agent/host/interfaces.hpp"

#include <net/if.h>
#include <net/if_arp.h>

namespace srpmd::host {
namespace {

constexpr unsigned lower_up = 1 << 16; // IFF_LOWER_UP, which <net/if.h> lacks

void add_interface(Interfaces& all, const netlink::Message& message) {
    const auto [link, attributes] = message.parse<ifinfomsg>();
    constexpr unsigned running = IFF_UP | IFF_RUNNING | lower_up;
    Interface interface = {.index = link.ifi_index,
                           .name = attributes.text(IFLA_IFNAME),
                           .kind = attributes.nested(IFLA_LINKINFO).text(IFLA_INFO_KIND),
                           .master = static_cast<int>(attributes.u32(IFLA_MASTER)),
                           .ethernet = link.ifi_type == ARPHRD_ETHER || link.ifi_type == ARPHRD_LOOPBACK,
                           .loopback = (link.ifi_flags & IFF_LOOPBACK) != 0,
                           .running = (link.ifi_flags & running) == running,
                           .mtu = attributes.u32(IFLA_MTU),
                           .mac = netlink::read<MacAddress>(attributes[IFLA_ADDRESS]),
                           .resolves = !(link.ifi_flags & (IFF_NOARP | IFF_LOOPBACK)),
                           .point_to_point = (link.ifi_flags & IFF_POINTOPOINT) != 0};
    if (interface.kind == "vrf") {
        interface.table = attributes.nested(IFLA_LINKINFO).nested(IFLA_INFO_DATA).u32(IFLA_VRF_TABLE);
        all.vrfs[interface.table] = interface.index;
    }
    all.by_name[interface.name] = interface.index;
    all.by_index[interface.index] = interface;
}

/// A port of a bond or a bridge is in the VRF of that device.
void find_vrfs(Interfaces& all) {
    for (auto& [index, interface] : all.by_index) {
        const Interface* device = &interface;
        for (size_t depth = 0; device && device->table == 0 && depth < all.by_index.size(); ++depth)
            device = all.find(device->master);
        interface.vrf = device && device->table != 0 ? device->index : 0;
    }
}

void add_address(Interfaces& all, const netlink::Message& message) {
    const auto [header, attributes] = message.parse<ifaddrmsg>();
    const std::optional<Address> subnet = attributes.address(IFA_ADDRESS); // the peer's, if there is an IFA_LOCAL too
    if (!subnet || header.ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED))
        return;
    const Address address = attributes.address(IFA_LOCAL).value_or(*subnet);
    all.assignments.emplace(header.ifa_index, Interfaces::Assignment{address, {*subnet, header.ifa_prefixlen}});
    if (const Interface* const interface = all.find(static_cast<int>(header.ifa_index)))
        all.addresses.emplace(interface->vrf, address);
}

} // namespace

tl::expected<Interfaces, int> Interfaces::read(netlink::Socket& kernel) {
    Interfaces all;
    int error =
        kernel.ask(netlink::Request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}).add(IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS),
                   [&](const netlink::Message& message) { add_interface(all, message); });
    find_vrfs(all);
    if (error == 0)
        error = kernel.ask({RTM_GETADDR, NLM_F_DUMP, ifaddrmsg{}},
                           [&](const netlink::Message& message) { add_address(all, message); });
    if (error != 0)
        return tl::unexpected(error);
    return all;
}

const Interface* Interfaces::find(int index) const {
    const auto found = by_index.find(index);
    return found == by_index.end() ? nullptr : &found->second;
}

Vrf Interfaces::vrf_of_table(uint32_t table) const {
    const auto found = vrfs.find(table);
    return found == vrfs.end() ? 0 : found->second;
}

std::optional<Address> Interfaces::address_on(int ifindex, const Address& remote) const {
    std::optional<Address> best;
    int best_fit = -1;
    for (auto [each, end] = assignments.equal_range(ifindex); each != end; ++each) {
        const auto& [address, subnet] = each->second;
        const int fit = (address.is_link_local() == remote.is_link_local() ? 2 : 0) + (subnet.contains(remote) ? 1 : 0);
        if (address.is_v6() == remote.is_v6() && fit > best_fit) {
            best = address;
            best_fit = fit;
        }
    }
    return best;
}

} // namespace srpmd::host
