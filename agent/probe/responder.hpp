// The reflector's socket, which answers what eBPF does not.
#pragma once

#include "agent/host/clock.hpp"
#include "agent/host/network.hpp"
#include "agent/probe/counters.hpp"

namespace srpmd::probe {

class Responder {
public:
    /// Throws Failure if the port cannot be bound.
    Responder(Loop& loop, host::Network& network, host::Clock& clock, const stamp::ReflectorOptions& options);
    ~Responder();

    /// Keeps the port, and a stateful reflector's counts.
    void configure(const stamp::ReflectorOptions& options);
    ReflectorCounters counters() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::probe
