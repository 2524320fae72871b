#include "agent/host/network.hpp"

#include "agent/host/neighbors.hpp"
#include "agent/host/routes.hpp"
#include "agent/host/subscribers.hpp"
#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"

#include <fstream>

namespace srpmd::host {
namespace {

/// Changes come in bursts, and subscribers should see the end of one.
constexpr Duration settling_time = 20ms;
/// The least time between two refreshes. A full Internet table never stops changing.
constexpr Duration link_pause = 100ms;
constexpr Duration route_pause = 300ms;
/// A reflector is asked about addresses that others choose.
constexpr size_t max_cached = 131'072;

/// `ip vrf exec` binds every new IP socket to the VRF's device.
int device_of_new_sockets() {
    int ifindex = 0;
    socklen_t size = sizeof(ifindex);
    getsockopt(open_socket(AF_INET, SOCK_DGRAM).get(), SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, &size);
    return ifindex;
}

} // namespace

struct Network::State {
    explicit State(Loop& loop)
        : timer(loop, [this] { refresh(); }),
          link_bell(loop, {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR}, [this] { schedule(link_pause); }),
          route_bell(loop,
                     {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_MPLS_ROUTE, RTNLGRP_NEXTHOP, RTNLGRP_IPV4_RULE,
                      RTNLGRP_IPV6_RULE, RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, RTNLGRP_MPLS_NETCONF},
                     [this] { schedule(route_pause); }),
          neighbors(loop, kernel, [this] { schedule(link_pause); }) {
        int error = EINTR;
        for (int attempt = 0; attempt < 100 && error == EINTR; ++attempt)
            error = read_interfaces();
        if (error != 0)
            throw Failure("cannot list the interfaces: " + error_text(error));
    }

    void schedule(Duration pause) { timer.no_later_than(std::max(now() + settling_time, refreshed + pause)); }

    int read_interfaces() {
        auto fresh = Interfaces::read(kernel);
        interfaces_stale = !fresh;
        if (!fresh)
            return fresh.error();
        interfaces = std::move(*fresh);
        neighbors.keep_only(interfaces.by_index);
        return 0;
    }

    void refresh() {
        const bool links_changed = link_bell.rearm() || interfaces_stale;
        // IPv4 routes vanish with their interface or address unannounced.
        if (route_bell.rearm() || links_changed || now() >= first_expiry) {
            first_expiry = never;
            ip_routes.clear();
            label_routes.clear();
            tunnel_source.reset();
        }
        if (const int error = links_changed ? read_interfaces() : 0; error != 0 && error != EINTR)
            log::warning("cannot list the interfaces: {}", error_text(error));
        subscribers.notify();
        refreshed = now();
        if (interfaces_stale)
            schedule(link_pause);
        timer.no_later_than(first_expiry);
    }

    /// The kernel stops using a route when its lifetime ends, but announces that only at its next garbage collection.
    void watch_lifetime(const IpRoute& route) {
        if (route.lifetime)
            timer.no_later_than(first_expiry = std::min(first_expiry, now() + *route.lifetime + settling_time));
    }

    template <typename Key, typename Answer>
    const Answer& cached(std::map<Key, Answer>& cache, const Key& key) {
        if (const auto known = cache.find(key); known != cache.end())
            return known->second;
        if (cache.size() >= max_cached)
            cache.clear();
        return cache.emplace(key, look_up(kernel, interfaces, key)).first->second;
    }

    netlink::Socket kernel;
    Timer timer;
    netlink::Bell link_bell;
    netlink::Bell route_bell;
    Neighbors neighbors;
    Interfaces interfaces;
    bool interfaces_stale = false;
    Time refreshed{};
    Time first_expiry = never; ///< of a route in the cache
    std::map<Flow, tl::expected<IpRoute, std::string>> ip_routes;
    std::map<Label, tl::expected<std::vector<NextHop>, std::string>> label_routes;
    std::optional<std::optional<Address>> tunnel_source;
    Subscribers subscribers;
    Vrf own_vrf = device_of_new_sockets();
};

Network::Network(Loop& loop) : state_(std::make_unique<State>(loop)) {}

Network::~Network() = default;

std::shared_ptr<void> Network::subscribe(Callback callback) {
    return state_->subscribers.add(std::move(callback));
}

const std::map<int, Interface>& Network::interfaces() const {
    return state_->interfaces.by_index;
}

const Interface* Network::find(int index) const {
    return state_->interfaces.find(index);
}

const Interface* Network::find(std::string_view name) const {
    const auto found = state_->interfaces.by_name.find(name);
    return found == state_->interfaces.by_name.end() ? nullptr : find(found->second);
}

const std::set<std::pair<Vrf, Address>>& Network::local_addresses() const {
    return state_->interfaces.addresses;
}

bool Network::is_local(const Address& address, Vrf vrf) const {
    return address.is_loopback() || local_addresses().contains({vrf, address});
}

std::optional<Address> Network::loopback_address(Vrf vrf, bool v6) const {
    constexpr int loopback = 1;
    for (auto [each, end] = state_->interfaces.assignments.equal_range(vrf != 0 ? vrf : loopback); each != end; ++each)
        if (const Address& address = each->second.address;
            address.is_v6() == v6 && !address.is_loopback() && !address.is_link_local())
            return address;
    return std::nullopt;
}

std::optional<Address> Network::tunnel_source() {
    if (!state_->tunnel_source)
        state_->tunnel_source.emplace(read_tunnel_source());
    return *state_->tunnel_source;
}

Vrf Network::vrf_of(int ifindex) const {
    const Interface* const interface = find(ifindex);
    return interface ? interface->vrf : 0;
}

Vrf Network::vrf_of_table(uint32_t table) const {
    return state_->interfaces.vrf_of_table(table);
}

Vrf Network::own_vrf() const {
    return state_->own_vrf;
}

std::optional<Address> Network::address_on(int ifindex, const Address& remote) const {
    return state_->interfaces.address_on(ifindex, remote);
}

tl::expected<IpRoute, std::string> Network::route(const Flow& flow) {
    const auto& route = state_->cached(state_->ip_routes, flow);
    if (route)
        state_->watch_lifetime(*route);
    return route;
}

tl::expected<std::vector<NextHop>, std::string> Network::route(Label label) {
    return state_->cached(state_->label_routes, label);
}

bool Network::takes_labels(const Interface& interface) const {
    bool input = true;
    std::ifstream("/proc/sys/net/mpls/conf/" + interface.name + "/input") >> input;
    return input;
}

Adjacency Network::adjacency(int ifindex, const Address& neighbor) {
    const Interface* const interface = find(ifindex);
    if (!interface || !interface->ethernet)
        return {.failed = !interface};
    const Adjacency known = state_->neighbors.adjacency(ifindex, neighbor);
    // With ARP off and no static entry, the kernel addresses frames to the interface itself.
    return known.failed && !interface->resolves ? Adjacency{.mac = interface->mac} : known;
}

void Network::keep_resolved(int ifindex, const Address& neighbor) {
    if (const Interface* const interface = find(ifindex); interface && interface->ethernet && interface->resolves)
        state_->neighbors.keep_resolved(ifindex, neighbor);
}

bool Network::may_resolve() const {
    return state_->neighbors.permitted();
}

} // namespace srpmd::host
