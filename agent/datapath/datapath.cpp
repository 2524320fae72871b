#include "agent/datapath/datapath.hpp"

#include "agent/datapath/local_sids.hpp"
#include "agent/os/errors.hpp"
#include "agent/os/log.hpp"
#include "bpf/hooks.hpp"

#include <cstring>

namespace srpmd::datapath {
namespace {

using Verdict = stamp::Reflector::Verdict;

srpmd_address to_key(const Address& address) {
    srpmd_address key{.v6 = address.is_v6()};
    std::memcpy(key.words, address.bytes().data(), address.bytes().size());
    return key;
}

srpmd_local_address to_key(const std::pair<host::Vrf, Address>& local) {
    return {static_cast<uint32_t>(local.first), to_key(local.second)};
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

struct Datapath::State {
    struct Port {
        std::unique_ptr<bpf::Attachment> attachment;
        std::string failure; ///< the last one that was logged
    };

    State(Loop& event_loop, host::Network& host_network, host::Clock& host_clock, config::Attach attach)
        : loop(event_loop), network(host_network), clock(host_clock), hooks(programs, choose_hook(programs, attach)) {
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
        follow_vrfs();
        follow_interfaces();
    }

    void follow_addresses() {
        if (network.local_addresses() == addresses)
            return;
        addresses = network.local_addresses();
        if (!programs.set_local_addresses(to_keys(addresses)))
            log::warning("eBPF cannot hold all {} local addresses: sockets serve the others", addresses.size());

        std::map<uint32_t, srpmd_own_addresses> own;
        for (const auto& [vrf, address] : addresses) {
            if (address.is_loopback() || address.is_link_local())
                continue;
            const Address best = network.loopback_address(vrf, address.is_v6()).value_or(address);
            std::memcpy(best.is_v6() ? own[vrf].ipv6 : &own[vrf].ipv4, best.bytes().data(), best.bytes().size());
        }
        if (!programs.set_own_addresses({own.begin(), own.end()}))
            log::warning("eBPF cannot hold an address of each of {} VRFs", own.size());
    }

    void follow_vrfs() {
        bpf::Programs::Entries<uint32_t, uint32_t> in_vrfs;
        for (const auto& [index, interface] : network.interfaces())
            if (interface.vrf != 0)
                in_vrfs.emplace_back(index, interface.vrf);
        if (!programs.set_link_vrfs(in_vrfs))
            log::warning("eBPF cannot tell all {} interfaces in VRFs from the others", in_vrfs.size());
    }

    void take_local_sids(const std::shared_ptr<host::RouteDump>& dump) {
        if (dump && !programs.set_local_sids(static_cast<const LocalSids&>(*dump).entries()))
            log::warning("eBPF cannot hold all local SIDs: probes that end in the others go unanswered");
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

    Loop& loop;
    host::Network& network;
    host::Clock& clock;
    bpf::Programs programs;
    bpf::Hooks hooks;
    std::optional<std::vector<std::string>> names; ///< none before attach()
    std::map<int, Port> ports;
    std::set<std::pair<host::Vrf, Address>> addresses;
    std::optional<host::RouteFollower> local_sids;
    std::shared_ptr<void> network_changes = network.subscribe([this] { follow_network(); });
    std::shared_ptr<void> clock_changes = clock.subscribe([this] { follow_clock(); });
};

Datapath::Datapath(Loop& loop, host::Network& network, host::Clock& clock, config::Attach attach) {
    try {
        state_ = std::make_unique<State>(loop, network, clock, attach);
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

bool Datapath::is_everywhere() const {
    return !state_->names || state_->names->empty();
}

void Datapath::follow_local_sids() try {
    State& state = *state_;
    if (state.local_sids)
        return;
    state.local_sids.emplace(state.loop, AF_INET6,
                             host::RouteFollower::Handlers{[] { return std::make_shared<LocalSids>(); },
                                                           [&state](auto& dump) { state.take_local_sids(dump); }});
    state.local_sids->read_now(); // so that the first probe is not lost
} catch (const Failure& failure) {
    log::warning("cannot follow this node's SIDs: {}", failure.what());
}

void Datapath::serve_sender(const std::vector<int>& sockets, const std::set<uint16_t>& reply_ports) {
    state_->programs.serve_sender(sockets, reply_ports);
}

void Datapath::serve_reflector(const stamp::ReflectorOptions* options) {
    bpf::Programs& programs = state_->programs;
    if (!options)
        return programs.serve_reflector(0, false, 0);
    follow_local_sids();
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

uint64_t Datapath::drain(bpf::Programs::Listener& listener) {
    return state_->programs.drain(listener);
}

void Datapath::add_counters(ReflectorCounters& counters) const {
    const auto counted = state_->programs.verdicts();
    counters.answered_in_ebpf += counted[SRPMD_ANSWERED];
    counters.verdicts[static_cast<size_t>(Verdict::not_allowed)] += counted[SRPMD_NOT_ALLOWED];
    counters.verdicts[static_cast<size_t>(Verdict::loop)] += counted[SRPMD_LOOP];
    counters.verdicts[static_cast<size_t>(Verdict::rate_limited)] += counted[SRPMD_RATE_LIMITED];
}

} // namespace srpmd::datapath
