// This host's interfaces, addresses, routes and neighbors, followed over netlink. It changes no route.
#pragma once

#include "agent/os/loop.hpp"
#include "wire/address.hpp"

#include <map>
#include <set>
#include <tl/expected.hpp>

namespace srpmd::host {

using MacAddress = std::array<uint8_t, 6>;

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
};

struct NextHop {
    int ifindex = 0;
    Address via;               ///< the gateway, or the destination itself if it is on the link
    std::vector<Label> labels; ///< of an MPLS route: what replaces the top label; none to pop it

    bool operator==(const NextHop&) const = default;
};

struct IpRoute {
    NextHop hop;
    Address source;   ///< the kernel's choice
    unsigned mtu = 0; ///< the route's, else the interface's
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
    const std::set<Address>& local_addresses() const;
    /// One of those, or any of 127/8.
    bool is_local(const Address& address) const;
    /// An address of this interface in the family of `remote`, of its scope if there is one.
    std::optional<Address> address_on(int ifindex, const Address& remote) const;

    // Each error is a reason for the operator. Answers are cached until the next change.
    tl::expected<IpRoute, std::string> route(const Address& destination);
    /// Looks the label up in the kernel's MPLS table. A multipath route has several next hops.
    tl::expected<std::vector<NextHop>, std::string> route(Label label);
    Adjacency adjacency(int ifindex, const Address& neighbor);
    /// Has the kernel resolve this neighbor and keep it fresh, which packets from a packet socket do not.
    void keep_resolved(int ifindex, const Address& neighbor);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::host
