// Everything that comes back about probes, from eBPF and from the sockets, put in the order that the sender needs.
#pragma once

#include "agent/datapath/datapath.hpp"
#include "agent/datapath/transmitter.hpp"
#include "agent/probe/reply_ports.hpp"
#include "stamp/icmp.hpp"
#include "stamp/sender.hpp"

namespace srpmd::probe {

class Replies final : bpf::Programs::Listener {
public:
    struct Handlers {
        std::function<void(stamp::Sender::Result&)> result;
        std::function<void(stamp::Sender::InFlight, const stamp::IcmpError&)> bounced;
        /// Something waits for read().
        Callback readable;
    };

    /// Throws Failure.
    Replies(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath,
            datapath::Transmitter& transmitter, stamp::Sender& sender, Handlers handlers);

    ReplyPorts& ports() { return ports_; }
    /// Makes ready for the replies to probes that take this path.
    void expect(const forwarding::ResolvedPath& path, size_t payload_size);
    /// Whether to say when something is readable. A busy prober reads at its own pace instead.
    void set_wakeups(bool on);
    /// Returns true if all that arrived before the call was handed over, so that the silent probes may expire.
    bool read();
    /// Reads only what costs no system call while eBPF does the stamping.
    void read_events();
    uint64_t overflows() const { return overflows_; }

private:
    struct IcmpSocket {
        Fd fd;
        bool waits = false;
        std::optional<Watch> watch;
    };

    void watch(IcmpSocket& socket, bool v6);
    bool read(ReplyPorts::Input& input, Time start);
    void note_tx_timestamp(View payload, Time time) override;
    void arrived(View payload, Time time, const Address& sender, int ifindex, bool zero_checksum) override;
    void note_rx_timestamp(View payload, Time time, bool delivery_due) override;
    void read_icmp(const Fd& socket);
    void overflowed(uint64_t count);

    Loop& loop_;
    host::Clock& clock_;
    datapath::Datapath* datapath_;
    datapath::Transmitter& transmitter_;
    stamp::Sender& sender_;
    Handlers handlers_;
    ReplyPorts ports_;
    bool wakeups_ = false;
    std::array<IcmpSocket, 2> icmp_; ///< IPv4 and IPv6
    std::optional<Watch> ring_watch_, ports_watch_;
    uint64_t overflows_ = 0;
};

} // namespace srpmd::probe
