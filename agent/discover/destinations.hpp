// Finds out with a few probes whether a host route leads to a reflector, or to a customer behind the list's last node.
// No table says so, and it decides the policy's endpoint.
#pragma once

#include "agent/discover/kernel_routes.hpp"
#include "agent/probe/prober.hpp"

namespace srpmd::discover {

class Destinations {
public:
    /// Calls `changed` some time after ask() has got a new answer.
    Destinations(Loop& loop, probe::Prober& prober, Callback changed);
    ~Destinations();

    /// `path` has its settings, and the destination as its endpoint.
    Destination ask(const config::CandidatePath& path);
    /// Forgets the destinations that were not asked about since the last call.
    void forget_others();
    bool is_asking() const;

private:
    class Trial;
    struct Entry {
        forwarding::Target target;
        Destination answer = Destination::unasked;
        bool wanted = true;
        Time due;
        Duration pause = 1s;
        std::unique_ptr<Trial> trial;
    };

    void review();

    probe::Prober& prober_;
    Callback changed_;
    std::multimap<Address, Entry> entries_;
    Timer timer_;
};

} // namespace srpmd::discover
