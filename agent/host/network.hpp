// This host's interfaces, addresses, routes and neighbors, followed over netlink. It changes no route.
#pragma once

#include "agent/host/route.hpp"
#include "agent/os/loop.hpp"

#include <map>
#include <set>
#include <tl/expected.hpp>

namespace srpmd::host {

using MacAddress = std::array<uint8_t, 6>;
/// The index of a VRF's device; 0 for the default VRF.
using Vrf = int;

struct Interface {
    int index = 0;
    std::string name;
    std::string kind;      ///< "veth", "bond", "vlan"...; empty for hardware
    int master = 0;        ///< its bond, bridge or VRF
    bool ethernet = false; ///< its packets have an Ethernet header at the tc hooks, as the loopback's do
    bool loopback = false;
    bool running = false; ///< up, with a carrier
    unsigned mtu = 0;
    MacAddress mac{};     ///< if it is `ethernet`
    bool resolves = true; ///< it uses ARP and neighbor discovery
    bool point_to_point = false;
    Vrf vrf = 0;        ///< the one that it is in, or that it is
    uint32_t table = 0; ///< of a VRF's device
};

/// What routing rules may tell packets apart by.
struct Flow {
    Address destination;
    Vrf vrf = 0;
    std::optional<Address> source;
    uint8_t dscp = 0;
    uint16_t source_port = 0; ///< with the next, 0 unless UDP follows the IP header
    uint16_t destination_port = 0;

    auto operator<=>(const Flow&) const = default;
};

struct IpRoute {
    NextHop hop;                  ///< the kernel's choice for this flow
    std::vector<NextHop> members; ///< of a multipath route, all that are in use; else none
    Address source;               ///< the kernel's choice
    bool source_is_set = false;   ///< by the route
    bool local = false;           ///< the destination is an address of this host
    uint32_t table = 0;
    unsigned mtu = 0;                 ///< if the route has one
    std::optional<Duration> lifetime; ///< what was left of it at the lookup
};

struct Adjacency {
    std::optional<MacAddress> mac; ///< the last one known
    bool failed = false;           ///< the neighbor does not answer, or has not yet
    bool unasked = false;          ///< because this host cannot ask it

    bool operator==(const Adjacency&) const = default;
};

class Network {
public:
    /// Throws Failure.
    explicit Network(Loop& loop);
    ~Network();

    /// Calls back some milliseconds after anything here changed, for as long as the result is kept. Of neighbors, only
    /// those that adjacency() was asked about count.
    [[nodiscard]] std::shared_ptr<void> subscribe(Callback callback);

    const std::map<int, Interface>& interfaces() const;
    /// The result lasts until the next change.
    const Interface* find(int index) const;
    const Interface* find(std::string_view name) const;
    /// Those that are usable: not tentative.
    const std::set<std::pair<Vrf, Address>>& local_addresses() const;
    /// One of that VRF's, or any of 127/8.
    bool is_local(const Address& address, Vrf vrf = 0) const;
    /// An address that stands for the router: one of the loopback, or of the VRF's own device.
    std::optional<Address> loopback_address(Vrf vrf, bool v6) const;
    /// The outer source of the kernel's SRv6 encapsulation, if one is set. It is read again after a change of routes.
    std::optional<Address> tunnel_source();
    /// Of an interface.
    Vrf vrf_of(int ifindex) const;
    /// The default VRF for a table that is no other's.
    Vrf vrf_of_table(uint32_t table) const;
    /// The one that `ip vrf exec` has put this process in.
    Vrf own_vrf() const;
    /// An address of this interface in the family of `remote`, of its scope if there is one.
    std::optional<Address> address_on(int ifindex, const Address& remote) const;

    // Each error is a reason for the operator. Answers are cached until the next change.
    tl::expected<IpRoute, std::string> route(const Flow& flow);
    /// Looks the label up in the kernel's MPLS table. A multipath route has several next hops.
    tl::expected<std::vector<NextHop>, std::string> route(Label label);
    /// Whether the kernel forwards labeled packets that arrive on this interface.
    bool takes_labels(const Interface& interface) const;
    Adjacency adjacency(int ifindex, const Address& neighbor);
    /// Has the kernel resolve this neighbor and keep it fresh, which packets from a packet socket do not.
    void keep_resolved(int ifindex, const Address& neighbor);
    /// False once the kernel has refused that, for want of CAP_NET_ADMIN.
    bool may_resolve() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::host
