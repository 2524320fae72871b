// The eBPF programs, kept attached and informed as interfaces, addresses and the clock change.
#pragma once

#include "agent/config/config.hpp"
#include "agent/datapath/reflector_counters.hpp"
#include "agent/host/clock.hpp"
#include "agent/host/network.hpp"
#include "bpf/programs.hpp"

namespace srpmd::datapath {

class Datapath {
public:
    /// Loads the programs. Throws Failure with a reason that says what to do.
    Datapath(Loop& loop, host::Network& network, host::Clock& clock, config::Attach attach);
    ~Datapath();

    /// Attaches to these interfaces, or to all if there are none, as they come and go. Until then, to none.
    void attach(const std::vector<std::string>& interfaces);
    bool is_everywhere() const;
    /// From now on, takes the test packets that end in this node's own SIDs too. A reflector always does.
    void follow_local_sids();
    /// Starts to stamp what these sockets send, and the replies to these UDP ports.
    void serve_sender(const std::vector<int>& sockets, const std::set<uint16_t>& reply_ports);
    /// Null turns the reflector off. What it cannot answer goes on to the socket.
    void serve_reflector(const stamp::ReflectorOptions* options);

    /// Readable when there are events, if wake-ups are on.
    int fd() const;
    void set_wakeups(bool on);
    /// Hands over the events so far, in order, and returns how many were lost to a full ring since the last call.
    uint64_t drain(bpf::Programs::Listener& listener);
    void add_counters(ReflectorCounters& counters) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::datapath
