// Everything that comes back about probes, from eBPF and from the sockets, put in the order that the sender needs.
#pragma once

#include "agent/datapath/datapath.hpp"
#include "agent/datapath/transmitter.hpp"
#include "agent/datapath/udp_socket.hpp"
#include "stamp/sender.hpp"

#include <list>

namespace srpmd::probe {

class Replies final : bpf::Programs::Listener {
public:
    struct Handlers {
        std::function<void(stamp::Sender::Result&)> result;
        /// Something waits for read().
        Callback readable;
    };

    /// Throws Failure.
    Replies(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath,
            datapath::Transmitter& transmitter, stamp::Sender& sender, Handlers handlers);

    uint16_t port() const { return socket_->port(); }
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
    struct Input {
        std::shared_ptr<datapath::DatagramSource> source;
        bool is_tap = false;
        Time last_needed = Time::min(); ///< when a tap last brought a reply that the socket had not
        std::optional<Watch> watch;
    };

    void add(std::shared_ptr<datapath::DatagramSource> source, bool is_tap);
    bool read(Input& input, Time start);
    void note_tx_timestamp(View payload, Time time) override;
    void arrived(View payload, Time time, const Address& sender, int ifindex) override;
    void note_rx_timestamp(View payload, Time time, bool delivery_due) override;
    void read_too_big();
    void overflowed(uint64_t count);

    Loop& loop_;
    host::Network& network_;
    host::Clock& clock_;
    datapath::Datapath* datapath_;
    datapath::Transmitter& transmitter_;
    stamp::Sender& sender_;
    Handlers handlers_;
    std::shared_ptr<datapath::UdpSocket> socket_ = std::make_shared<datapath::UdpSocket>(0);
    std::list<Input> inputs_; ///< the sockets, then the taps
    std::set<host::Vrf> vrfs_{network_.own_vrf()};
    std::array<bool, 2> tapped_{}; ///< IPv4 and IPv6
    bool wakeups_ = false;
    Fd too_big_; ///< receives ICMPv6 Packet Too Big
    bool too_big_waits_ = false;
    std::optional<Watch> ring_watch_, too_big_watch_;
    uint64_t overflows_ = 0;
};

} // namespace srpmd::probe
