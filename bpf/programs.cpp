#include "bpf/programs.hpp"

#include "srpmd.skel.h"

#include <algorithm>
#include <atomic>
#include <bpf/bpf.h>
#include <cstring>
#include <linux/capability.h>
#include <map>
#include <numeric>
#include <string>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <system_error>
#include <unistd.h>
#include <utility>

namespace srpmd::bpf {
namespace {

/// More than the ring can hold, so that a drain sees every earlier event and still ends under a flood.
constexpr size_t most_events = SRPMD_RING_SIZE / offsetof(srpmd_arrival, payload);

[[noreturn]] void fail(const std::string& what, int error = errno) {
    throw std::system_error(error, std::generic_category(), what);
}

/// Stores a field that the programs may be reading, after all that was stored before.
template <typename T>
void publish(T& field, std::type_identity_t<T> value) {
    std::atomic_ref(field).store(value, std::memory_order_release);
}

std::string missing_capabilities() {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
    if (syscall(SYS_capget, &header, sets.data()) != 0)
        return {};
    const auto has = [&](int capability) { return sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability); };
    std::string missing;
    for (const auto& [capability, name] :
         {std::pair{CAP_BPF, "CAP_BPF"}, {CAP_PERFMON, "CAP_PERFMON"}, {CAP_NET_ADMIN, "CAP_NET_ADMIN"}})
        if (!has(capability) && (capability == CAP_NET_ADMIN || !has(CAP_SYS_ADMIN)))
            missing += (missing.empty() ? "" : ", ") + std::string(name);
    return missing;
}

/// The verifier ends its log with the reason, then a line of statistics.
std::string rejection_reason(std::string_view log) {
    log = log.substr(0, log.rfind("\nprocessed "));
    return std::string(log.substr(log.rfind('\n') + 1));
}

srpmd_bpf* load() {
    if (const std::string missing = missing_capabilities(); !missing.empty())
        throw std::runtime_error("cannot load the eBPF programs without " + missing +
                                 ": run as root, or grant what is missing");
    libbpf_set_print(nullptr);
    // libbpf asks for the log only after a failure. Pages that are never written cost nothing.
    constexpr size_t log_size = 16 << 20;
    const auto log = std::make_unique_for_overwrite<char[]>(log_size);
    log[0] = '\0';
    const bpf_object_open_opts options{.sz = sizeof(options), .kernel_log_buf = log.get(), .kernel_log_size = log_size};
    srpmd_bpf* const skeleton = srpmd_bpf::open(&options);
    if (!skeleton)
        fail("cannot open the eBPF programs");
    const int error = -srpmd_bpf::load(skeleton);
    if (error == 0)
        return skeleton;
    srpmd_bpf::destroy(skeleton);
    if (log[0] != '\0')
        throw std::runtime_error("the kernel refuses the eBPF programs, which need Linux 6.1 or later: " +
                                 rejection_reason(log.get()));
    fail(error == EPERM ? "cannot load the eBPF programs: a container or a security policy forbids bpf()"
                        : "cannot load the eBPF programs",
         error);
}

/// A kernel map, and a copy of what it holds.
template <typename Key, typename Value = uint8_t>
class Table {
public:
    explicit Table(const bpf_map* map) : fd_(bpf_map__fd(map)) {}

    /// Adds before it removes, so that what both tables cover is covered throughout.
    bool assign(const Programs::Entries<Key, Value>& entries) {
        Copy wanted(entries.begin(), entries.end());
        const size_t refused = std::erase_if(wanted, [&](const auto& entry) {
            const auto held = held_.find(entry.first);
            return (held == held_.end() || compare(held->second, entry.second) != 0) &&
                   bpf_map_update_elem(fd_, &entry.first, &entry.second, BPF_ANY) != 0;
        });
        for (const auto& [key, value] : held_)
            if (!wanted.contains(key))
                bpf_map_delete_elem(fd_, &key);
        held_ = std::move(wanted);
        return refused == 0;
    }

    /// For a map that is used as a set.
    bool assign(const std::vector<Key>& keys) {
        Programs::Entries<Key, Value> entries;
        entries.reserve(keys.size());
        for (const Key& key : keys)
            entries.emplace_back(key, 1);
        return assign(entries);
    }

private:
    template <typename T>
    static int compare(const T& a, const T& b) {
        return std::memcmp(&a, &b, sizeof(T));
    }
    struct ByOctets {
        bool operator()(const Key& a, const Key& b) const { return compare(a, b) < 0; }
    };
    using Copy = std::map<Key, Value, ByOctets>;

    int fd_;
    Copy held_;
};

/// The trie takes prefixes that differ only past their length for one key, so Table must too.
srpmd_prefix without_host_bits(srpmd_prefix prefix) {
    auto* const octets = reinterpret_cast<uint8_t*>(&prefix.address);
    for (size_t bit = prefix.length; bit < 8 * sizeof(prefix.address); ++bit)
        octets[bit / 8] &= ~(0x80 >> bit % 8);
    return prefix;
}

} // namespace

struct Programs::State {
    std::unique_ptr<srpmd_bpf, decltype(&srpmd_bpf::destroy)> skeleton{load(), srpmd_bpf::destroy};
    std::unique_ptr<ring_buffer, decltype(&ring_buffer__free)> ring{
        ring_buffer__new(bpf_map__fd(skeleton->maps.events), on_event, this, nullptr), ring_buffer__free};
    srpmd_settings& settings = skeleton->bss->settings;
    Table<srpmd_local_address> local_addresses{skeleton->maps.local_addresses};
    Table<srpmd_locator, srpmd_sid> local_sids{skeleton->maps.local_sids};
    Table<srpmd_prefix> allowed_sources{skeleton->maps.allowed_sources};
    Table<uint32_t, uint32_t> link_vrfs{skeleton->maps.link_vrfs};
    Table<uint32_t, srpmd_own_addresses> own_addresses{skeleton->maps.own_addresses};
    Listener* listener = nullptr;
    size_t events_left = 0;
    uint64_t losses_reported = 0;

    static int on_event(void* context, void* record, size_t size) {
        State& state = *static_cast<State*>(context);
        const auto& event = *static_cast<const srpmd_event*>(record);
        const Time time{Duration(event.time)};
        if (event.kind == SRPMD_TX_TIMESTAMP) {
            state.listener->note_tx_timestamp(static_cast<const srpmd_tx_timestamp*>(record)->payload, time);
        } else {
            const auto& arrival = *static_cast<const srpmd_arrival*>(record);
            const View payload(arrival.payload, size - offsetof(srpmd_arrival, payload));
            const View sender(reinterpret_cast<const uint8_t*>(arrival.sender.words), arrival.sender.v6 ? 16 : 4);
            if (event.kind == SRPMD_ARRIVED || event.kind == SRPMD_ARRIVED_WITHOUT_CHECKSUM)
                state.listener->arrived(payload, time, *Address::from(sender), static_cast<int>(arrival.ifindex),
                                        event.kind != SRPMD_ARRIVED);
            else
                state.listener->note_rx_timestamp(payload, time, event.kind == SRPMD_RX_TIMESTAMP);
        }
        return --state.events_left > 0 ? 0 : -EAGAIN;
    }
};

Programs::Programs() : state_(std::make_unique<State>()) {
    if (!state_->ring)
        fail("cannot map the eBPF ring buffer");
    set_wakeups(true);
}

Programs::~Programs() = default;

int Programs::program(Direction direction, bool ethernet) const {
    const auto& programs = state_->skeleton->progs;
    if (direction == Direction::ingress)
        return bpf_program__fd(ethernet ? programs.srpmd_in : programs.srpmd_in_bare);
    return bpf_program__fd(ethernet ? programs.srpmd_out : programs.srpmd_out_bare);
}

void Programs::serve_sender(std::span<const int> sockets, const std::set<uint16_t>& reply_ports) {
    if (sockets.size() > SRPMD_MAX_SOCKETS)
        throw std::length_error("too many probe sockets for the eBPF programs");
    for (size_t i = 0; i < SRPMD_MAX_SOCKETS; ++i) {
        uint64_t cookie = 0;
        socklen_t size = sizeof(cookie);
        if (i < sockets.size() && getsockopt(sockets[i], SOL_SOCKET, SO_COOKIE, &cookie, &size) != 0)
            fail("cannot identify a probe socket");
        publish(state_->settings.cookies[i], cookie);
    }
    std::array<uint64_t, std::extent_v<decltype(srpmd_settings::reply_ports)>> bits{};
    for (const uint16_t port : reply_ports)
        bits[port / 64] |= uint64_t{1} << port % 64;
    for (size_t i = 0; i < bits.size(); ++i)
        publish(state_->settings.reply_ports[i], bits[i]);
    publish(state_->settings.lowest_reply_port, reply_ports.empty() ? 0 : *reply_ports.begin());
    publish(state_->settings.highest_reply_port, reply_ports.empty() ? 0 : *reply_ports.rbegin());
}

void Programs::serve_reflector(uint16_t port, bool answering, uint32_t max_rate) {
    publish(state_->settings.reply_spacing, 1'000'000'000 / std::max(max_rate, 1U));
    publish(state_->settings.answering, answering);
    publish(state_->settings.reflector_port, port);
}

void Programs::set_clock(const srpmd_clock& clock) {
    const uint32_t spare = state_->settings.current_clock ^ 1;
    state_->settings.clocks[spare] = clock;
    publish(state_->settings.current_clock, spare);
}

bool Programs::set_local_addresses(const std::vector<srpmd_local_address>& addresses) {
    return state_->local_addresses.assign(addresses);
}

bool Programs::set_local_sids(const Entries<srpmd_locator, srpmd_sid>& sids) {
    return state_->local_sids.assign(sids);
}

bool Programs::set_allowed_sources(const std::vector<srpmd_prefix>& prefixes) {
    std::vector<srpmd_prefix> keys(prefixes.size());
    std::ranges::transform(prefixes, keys.begin(), without_host_bits);
    return state_->allowed_sources.assign(keys);
}

bool Programs::set_link_vrfs(const Entries<uint32_t, uint32_t>& vrfs) {
    return state_->link_vrfs.assign(vrfs);
}

bool Programs::set_own_addresses(const Entries<uint32_t, srpmd_own_addresses>& addresses) {
    return state_->own_addresses.assign(addresses);
}

int Programs::events_fd() const {
    return bpf_map__fd(state_->skeleton->maps.events);
}

void Programs::set_wakeups(bool on) {
    if (state_->settings.wakeups != on) // a store would take the cache line from every CPU that forwards
        publish(state_->settings.wakeups, on);
}

uint64_t Programs::drain(Listener& listener) {
    state_->listener = &listener;
    state_->events_left = most_events;
    ring_buffer__consume(state_->ring.get());
    const uint64_t losses = std::atomic_ref(state_->skeleton->bss->events_lost).load();
    return losses - std::exchange(state_->losses_reported, losses);
}

std::array<uint64_t, SRPMD_VERDICTS> Programs::verdicts() const {
    std::array<uint64_t, SRPMD_VERDICTS> totals{};
    const int cpus = libbpf_num_possible_cpus();
    if (cpus <= 0)
        return totals;
    std::vector<uint64_t> by_cpu(cpus);
    for (uint32_t verdict = 0; verdict < totals.size(); ++verdict)
        if (bpf_map_lookup_elem(bpf_map__fd(state_->skeleton->maps.verdicts), &verdict, by_cpu.data()) == 0)
            totals[verdict] = std::reduce(by_cpu.begin(), by_cpu.end());
    return totals;
}

} // namespace srpmd::bpf
