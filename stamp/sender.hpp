// The Session-Sender: every session of this host, and the matching of packets to their probes.
#pragma once

#include "stamp/session.hpp"

#include <deque>
#include <random>

namespace srpmd::stamp {

class Sender {
public:
    struct Result {
        uint16_t ssid; ///< 0 for an unmatched packet that names no session
        Outcome outcome;
        Address sender; ///< of the reply
    };
    struct InFlight {
        uint16_t ssid;
        Session::Probe& probe;
    };

    /// `seed` should be secret: it makes probes hard to answer from off the path.
    explicit Sender(uint64_t seed) : random_(seed) {}

    /// Returns the new session's SSID, or 0 if all 65,535 are taken.
    uint16_t open(SessionOptions options);
    void close(uint16_t ssid);
    Session& session(uint16_t ssid) { return *sessions_[ssid]; }

    const Clock& clock() const { return clock_; }
    void set_clock(const Clock& clock, Time now);
    /// This host has dropped replies or timestamps, so no probe now in flight can be called lost.
    void replies_dropped(Time now) { faults_.replies_dropped = now; }

    /// Starts a session's next probe, and writes it if `payload` is not empty.
    Session::Probe& send(uint16_t ssid, Time now, std::span<uint8_t> payload);
    /// The probe that starts with `payload` left this host.
    void note_tx_timestamp(View payload, Stamp stamp);
    /// The outstanding probe that starts with `payload`, as an ICMP error quotes it.
    std::optional<InFlight> in_flight(View payload) const;
    /// The reply that starts with `payload` reached this host. Unless `delivery_due`, the kernel may send it on, or
    /// find it damaged.
    void note_rx_timestamp(View payload, Time time, bool delivery_due = true);
    Result receive(const Arrival& arrival);
    /// Completes one probe that has timed out, if the session has any.
    std::optional<Outcome> expire(uint16_t ssid, Time now);

private:
    struct Match {
        uint16_t ssid = 0;
        Session::Probe* probe = nullptr;
        Packet packet;
    };
    struct [[gnu::packed]] Issued { // there is one for each recent probe
        Duration::rep since_epoch;
        uint16_t ssid;

        /// What the T1 on the wire encodes.
        Time moment() const { return Time(Duration(Duration::rep{since_epoch})); }
    };

    Session* find(uint16_t ssid) const { return ssid < sessions_.size() ? sessions_[ssid].get() : nullptr; }
    Session::Probe* find(uint16_t ssid, const Layout& layout, uint32_t sequence, uint64_t wire_t1) const;
    uint16_t issuer(uint64_t wire_t1) const;
    Match match_probe(View payload) const;
    Match match_reply(View payload) const;

    Clock clock_;
    std::array<ErrorEstimate, 2> estimates_{clock_.estimate(Format::ntp), clock_.estimate(Format::ptp)};
    LocalFaults faults_;
    std::mt19937_64 random_;
    std::vector<std::unique_ptr<Session>> sessions_{1}; ///< by SSID
    std::deque<uint16_t> free_ssids_;
    std::deque<Issued> issued_; ///< the recent T1s on the wire, in order, for reflectors that return no SSID
    Duration longest_timeout_{};
};

} // namespace srpmd::stamp
