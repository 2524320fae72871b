// The kernel programs, loaded, and their maps. Failures are std::runtime_error, in words for the operator.
#pragma once

#include "bpf/shared.h"
#include "wire/address.hpp"
#include "wire/time.hpp"

#include <array>
#include <cstdint>
#include <memory>
#include <set>
#include <span>
#include <vector>

namespace srpmd::bpf {

enum class Direction : uint8_t { ingress, egress };

class Programs {
public:
    /// Each payload is the start of a UDP payload, up to 128 octets.
    class Listener {
    public:
        /// A probe passed an egress hook.
        virtual void note_tx_timestamp(View payload, Time time) = 0;
        /// A reply passed an ingress hook, which took it: the socket will not see it. The payload is whole.
        virtual void arrived(View payload, Time time, const Address& sender, int ifindex, bool zero_checksum) = 0;
        /// A reply passed an ingress hook on its way to the socket.
        virtual void note_rx_timestamp(View payload, Time time, bool delivery_due) = 0;

    protected:
        ~Listener() = default;
    };

    /// Only this needs CAP_PERFMON.
    Programs();
    ~Programs();

    int program(Direction direction, bool ethernet) const;

    void serve_sender(std::span<const int> sockets, const std::set<uint16_t>& reply_ports);
    /// With `answering` off, probes only lose an explicit null label or a destination in 127/8. Port 0 is for none.
    void serve_reflector(uint16_t port, bool answering, uint32_t max_rate);
    void set_clock(const srpmd_clock& clock);

    template <typename Key, typename Value>
    using Entries = std::vector<std::pair<Key, Value>>;

    // Each replaces a table of shared.h, and returns false if not all of it fits.
    bool set_local_addresses(const std::vector<srpmd_local_address>& addresses);
    bool set_local_sids(const Entries<srpmd_locator, srpmd_sid>& sids);
    bool set_allowed_sources(const std::vector<srpmd_prefix>& prefixes);
    bool set_link_vrfs(const Entries<uint32_t, uint32_t>& vrfs);
    bool set_own_addresses(const Entries<uint32_t, srpmd_own_addresses>& addresses);

    /// Readable when there are events, if wake-ups are on, as they are at first.
    int events_fd() const;
    void set_wakeups(bool on);
    /// Hands over the events so far, and returns how many were lost to a full ring since the last call.
    uint64_t drain(Listener& listener);
    /// By srpmd_verdict.
    std::array<uint64_t, SRPMD_VERDICTS> verdicts() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::bpf
