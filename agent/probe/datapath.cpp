#include "agent/probe/datapath.hpp"

#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"
#include "bpf/hooks.hpp"

#include <cstring>

namespace srpmd::probe {
namespace {

using Verdict = stamp::Reflector::Verdict;

srpmd_address to_key(const Address& address) {
    srpmd_address key{.v6 = address.is_v6()};
    std::memcpy(key.words, address.bytes().data(), address.bytes().size());
    return key;
}

srpmd_prefix to_key(const Prefix& prefix) {
    return {static_cast<uint32_t>(8 * offsetof(srpmd_address, words) + prefix.length), to_key(prefix.address)};
}

template <typename Range>
auto to_keys(const Range& range) {
    std::vector<decltype(to_key(*range.begin()))> keys;
    keys.reserve(range.size());
    for (const auto& each : range)
        keys.push_back(to_key(each));
    return keys;
}

bpf::Hook choose_hook(const bpf::Programs& programs, config::Attach attach) {
    const bool tcx = attach == config::Attach::automatic ? has_tcx(programs) : attach == config::Attach::tcx;
    return tcx ? bpf::Hook::tcx : bpf::Hook::clsact;
}

} // namespace

struct Datapath::State final : bpf::Programs::Events {
    struct Port {
        std::unique_ptr<bpf::Attachment> attachment;
        std::string failure; ///< the last one that was logged
    };

    State(host::Network& host_network, host::Clock& host_clock, config::Attach attach)
        : network(host_network), clock(host_clock), hooks(programs, choose_hook(programs, attach)) {
        std::vector<int> all;
        all.reserve(network.interfaces().size());
        for (const auto& [index, interface] : network.interfaces())
            all.push_back(index);
        hooks.remove_stale_filters(all);
        follow_clock();
        follow_network();
    }

    void follow_clock() {
        const auto timescale = [&](stamp::Format format) {
            return srpmd_timescale{static_cast<uint64_t>(clock.get().epoch_offset(format).count()),
                                   clock.get().estimate(format).bits};
        };
        programs.set_clock({timescale(stamp::Format::ntp), timescale(stamp::Format::ptp)});
    }

    void follow_network() {
        follow_addresses();
        follow_masters();
        follow_interfaces();
    }

    void follow_addresses() {
        if (network.local_addresses() == addresses)
            return;
        addresses = network.local_addresses();
        if (!programs.set_local_addresses(to_keys(addresses)))
            log::warning("eBPF cannot hold all {} local addresses: sockets serve the others", addresses.size());
        const auto ipv4 = std::ranges::find_if(
            addresses, [](const Address& address) { return !address.is_v6() && !address.is_loopback(); });
        programs.set_own_ipv4(ipv4 == addresses.end() ? 0 : htonl(ipv4->as_v4()));
    }

    void follow_masters() {
        masters.clear();
        std::vector<uint32_t> in_vrfs;
        for (const auto& [index, interface] : network.interfaces())
            if (const host::Interface* master = network.find(interface.master); master && master->kind != "vrf")
                masters[index] = master->index;
        // The programs know one set of addresses and one routing table, and must not answer across VRFs.
        for (const auto& [index, interface] : network.interfaces())
            if (const host::Interface* top = network.find(routed_interface(index)); top->master || top->kind == "vrf")
                in_vrfs.push_back(index);
        if (!programs.set_exempt_links(in_vrfs))
            log::warning("eBPF cannot tell all {} interfaces in VRFs from the others", in_vrfs.size());
    }

    /// The interface on which the IP stack sees what a port of a bond or a bridge receives.
    int routed_interface(int ifindex) const {
        for (auto master = masters.find(ifindex); master != masters.end(); master = masters.find(ifindex))
            ifindex = master->second;
        return ifindex;
    }

    bool wants(const host::Interface* interface) const {
        return interface && names && (names->empty() || std::ranges::count(*names, interface->name) > 0);
    }

    void follow_interfaces() {
        std::erase_if(ports, [&](const auto& port) { return !wants(network.find(port.first)); });
        for (const auto& [index, interface] : network.interfaces())
            if (wants(&interface))
                keep_attached(ports[index], interface);
    }

    /// An interface can be deleted and made again under the same index between two looks.
    void keep_attached(Port& port, const host::Interface& interface) const {
        if (port.attachment && port.attachment->intact())
            return;
        port.attachment.reset();
        try {
            port = {hooks.attach(interface.index, interface.ethernet)};
        } catch (const std::runtime_error& error) {
            if (std::exchange(port.failure, error.what()) != error.what())
                log::warning("interface {} goes without eBPF: {}", interface.name, port.failure);
        }
    }

    void departed(uint64_t time, View payload) override { listener->departed(payload, Time(Duration(time))); }

    void received(const srpmd_arrival& arrival, View payload) override {
        const Time time{Duration(arrival.event.time)};
        if (arrival.event.kind != SRPMD_ARRIVED)
            return listener->sighted(payload, time, arrival.event.kind == SRPMD_SIGHTED);
        const View sender(reinterpret_cast<const uint8_t*>(arrival.sender.words), arrival.sender.v6 ? 16 : 4);
        listener->arrived(payload, time, *Address::from(sender), routed_interface(arrival.ifindex));
    }

    host::Network& network;
    host::Clock& clock;
    bpf::Programs programs;
    bpf::Hooks hooks;
    std::optional<std::vector<std::string>> names; ///< none before attach()
    std::map<int, Port> ports;
    std::map<int, int> masters; ///< of the ports of bonds and bridges
    std::set<Address> addresses;
    Listener* listener = nullptr;
    std::shared_ptr<void> network_changes = network.subscribe([this] { follow_network(); });
    std::shared_ptr<void> clock_changes = clock.subscribe([this] { follow_clock(); });
};

Datapath::Datapath(host::Network& network, host::Clock& clock, config::Attach attach) {
    try {
        state_ = std::make_unique<State>(network, clock, attach);
    } catch (const std::runtime_error& error) {
        throw Failure(error.what());
    }
}

Datapath::~Datapath() = default;

void Datapath::attach(const std::vector<std::string>& interfaces) {
    for (const std::string& name : interfaces)
        if (!state_->network.find(name))
            log::warning("interface {} does not exist: eBPF attaches when it appears", name);
    state_->names = interfaces;
    state_->follow_interfaces();
}

void Datapath::serve_sender(const std::vector<int>& sockets, uint16_t reply_port) {
    state_->programs.serve_sender(sockets, reply_port);
}

void Datapath::serve_reflector(const stamp::ReflectorOptions* options) {
    bpf::Programs& programs = state_->programs;
    if (!options)
        return programs.serve_reflector(0, false, 0);
    const std::vector<Prefix> any_source{{Address::any(false)}, {Address::any(true)}};
    const bool fits = programs.set_allowed_sources(to_keys(options->allowed.empty() ? any_source : options->allowed));
    if (!fits)
        log::warning("eBPF cannot hold all {} prefixes of reflect-allow: the socket answers", options->allowed.size());
    programs.serve_reflector(options->port, fits && !options->stateful && options->security.key.empty(),
                             options->max_rate);
}

int Datapath::fd() const {
    return state_->programs.events_fd();
}

void Datapath::set_wakeups(bool on) {
    state_->programs.set_wakeups(on);
}

uint64_t Datapath::drain(Listener& listener) {
    state_->listener = &listener;
    return state_->programs.drain(*state_);
}

void Datapath::add_counters(ReflectorCounters& counters) const {
    const auto counted = state_->programs.verdicts();
    counters.answered_in_ebpf += counted[SRPMD_ANSWERED];
    counters.verdicts[static_cast<size_t>(Verdict::not_allowed)] += counted[SRPMD_NOT_ALLOWED];
    counters.verdicts[static_cast<size_t>(Verdict::loop)] += counted[SRPMD_LOOP];
    counters.verdicts[static_cast<size_t>(Verdict::rate_limited)] += counted[SRPMD_RATE_LIMITED];
}

} // namespace srpmd::probe
