// The reflector's socket, which answers what eBPF does not.
#pragma once

#include "agent/datapath/reflector_counters.hpp"
#include "agent/host/clock.hpp"
#include "agent/host/network.hpp"

namespace srpmd::reflector {

class Server {
public:
    /// Throws Failure if the port cannot be bound.
    Server(Loop& loop, host::Network& network, host::Clock& clock, const stamp::ReflectorOptions& options);
    ~Server();

    /// Keeps the port, and a stateful reflector's counts.
    void configure(const stamp::ReflectorOptions& options);
    datapath::ReflectorCounters counters() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::reflector
