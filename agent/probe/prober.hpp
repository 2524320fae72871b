// Sends every session's probes and finds the result of each, from a fixed number of sockets and timers.
#pragma once

#include "agent/forwarding/target.hpp"
#include "agent/host/network.hpp"
#include "agent/probe/counters.hpp"
#include "agent/probe/finding.hpp"
#include "stamp/session.hpp"

namespace srpmd::host {
class Clock;
}

namespace srpmd::datapath {
class Datapath;
}

namespace srpmd::probe {

class Prober {
public:
    /// It must not open or close a session from a call.
    class Client {
    public:
        /// The same for as long as the session is open.
        virtual forwarding::Target target() const = 0;
        /// `now` never decreases.
        virtual void completed(const stamp::Outcome& outcome, Time now) = 0;
        /// What report() says of the first segment has changed.
        virtual void resolution_changed() = 0;
        /// An ICMP error has quoted a probe in flight. The probe's outcome still follows.
        virtual void bounced(uint32_t /*sequence*/, const stamp::IcmpError& /*error*/) {}
        /// So many lost probes in a row need a cause, and the last waits for it for up to a timeout. With 0, silence is
        /// simply loss.
        virtual uint32_t liveness_multiplier() const { return 0; }

    protected:
        ~Client() = default;
    };

    struct Report {
        bool resolved;
        const std::string& down_reason; ///< why no probe can be sent; empty if they can
        Duration interval;
        const Totals& totals;
        const stamp::Answers* answers;
        const stamp::Doubts& doubts;
        std::shared_ptr<const Finding> finding; ///< why it is silent; null if it is not, or not for long
    };

    /// What a list's replies have shown. Only with that can a later run tell a dead list from a missing reflector.
    struct Answered {
        uint64_t list = 0; ///< a digest of its target
        Address reflector;
        bool decapsulates = false;

        auto operator<=>(const Answered&) const = default;
    };

    using Id = uint16_t;

    /// Without a datapath, the timestamps come from the sockets.
    Prober(Loop& loop, host::Network& network, host::Clock& clock, datapath::Datapath* datapath);
    ~Prober();

    /// Opens the sockets, unless they are open. Throws Failure.
    void start();
    void configure(const std::vector<Address>& sources, uint32_t max_rate);

    /// Needs start(). Returns 0 if all 65,535 sessions are taken.
    Id open(Client& client);
    /// Sends no more than so many probes in all.
    void stop_after(Id id, uint64_t probes);
    void close(Id id);

    /// In order.
    std::vector<Answered> answered() const;
    /// Takes what answered() gave in an earlier run, for the sessions that are opened until the next call.
    void remember(std::vector<Answered> answered);

    Report report(Id id) const;
    ProberCounters counters() const;
    /// Where timestamps come from when all is well.
    stamp::Source timestamps() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace srpmd::probe
