// One Session-Sender test session: its probes in flight, and the delay that each reply gives.
#pragma once

#include "stamp/outcome.hpp"
#include "stamp/sender_tlvs.hpp"

#include <memory>

namespace srpmd::stamp {

struct SessionOptions {
    Duration timeout = 1s;
    Format format = Format::ntp;
    std::optional<Format> reflector_format; ///< overrides the Z bit of replies
    bool loopback = false;                  ///< the probe itself comes back
    bool stateful = false;
    bool accepts_zero_checksum = false; ///< over IPv6 (RFC 6935)
    Security security;
    Request request;
    uint32_t first_sequence = 0;
    uint32_t flows = 1; ///< each has its own source port, so a stateful reflector counts each by itself
};

struct Stamp {
    Time time;
    Source source;
};

struct Arrival {
    View payload;
    Stamp stamp;
    Address sender;
    int ifindex = 0;
    bool tapped = false;        ///< a copy from before the firewall, of a reply that the socket may deliver too
    bool zero_checksum = false; ///< over IPv6, so the socket never gets it
};

/// Why the latest reply told less about the forward direction than it seemed to.
struct Doubts {
    float clock_error_us = 0;         ///< of both clocks together, if that was too large beside the delay
    bool counted_with_others = false; ///< the reflector returns no SSID, and other sessions have the same ports
    bool flow_is_silent = false;      ///< in a sweep, so the other flows' loss would be a biased sample
};

/// When this host last did something that makes the probes then in flight meaningless.
struct LocalFaults {
    Time replies_dropped = Time::min();
    Time clock_stepped = Time::min();
};

class Session {
public:
    struct Probe {
        /// The T1 in the packet is only close to the truth, and is never rewritten, so that it can be signed. It is
        /// unique and hard to guess, and a reply must echo it.
        uint64_t wire_t1 = 0;
        Time sent;
        Time tx_timestamp = never; ///< the true T1
        Time rx_timestamp = never; ///< the true T4 of a reply that the kernel was left to deliver
        uint32_t sequence = 0;
        uint32_t ordinal = 0; ///< among the probes of its flow that left
        Source source = Source::socket;
        bool delivery_due = false; ///< at its RX timestamp, only this host could still drop it
        bool tapped = false;       ///< a copy of its reply was taken, and the socket may still deliver that reply
        enum class State : uint8_t { unused, outstanding, answered, given_up } state = State::unused;
    };

    Session(uint16_t ssid, SessionOptions options);

    const SessionOptions& options() const { return options_; }
    /// Pads probes to `size` if they are smaller, and returns their size.
    size_t resize(size_t size);
    /// True until eBPF is seen to stamp this session's probes, and again when it misses one.
    bool needs_socket_stamp() const { return needs_socket_stamp_; }
    /// From the latest reply; null if it had no TLVs.
    const Answers* answers() const { return answers_.get(); }

    const Doubts& doubts() const { return doubts_; }

    /// Starts the next probe, and writes it if `payload` is not empty.
    Probe& send(Time now, uint64_t wire_t1, ErrorEstimate estimate, std::span<uint8_t> payload);
    Probe* find(uint32_t sequence);
    void note_tx_timestamp(Probe& probe, Stamp stamp);
    Outcome give_up(Probe& probe, Discard reason);
    /// Some probe that left was neither lost nor reflected, so the counts since the last reply do not compare.
    void restart_forward_count();
    /// Whether a stateful reflector has returned no SSID, and so counts all probes from our ports as ours.
    bool is_counted_by_ports() const { return counted_by_ports_; }
    /// Whether other sessions use the same addresses and ports, so that only the SSID tells them apart.
    void set_shares_ports(bool shares) { shares_ports_ = shares; }
    /// An unmatched packet without a reason is the other copy of a tapped reply.
    Outcome receive(Probe& probe, const Packet& reply, const Arrival& arrival, const Clock& clock,
                    const LocalFaults& faults);

    /// When the oldest outstanding probe times out.
    Time deadline();
    /// That probe, if deadline() has just said that there is one.
    const Probe& oldest() { return slot(oldest_); }
    /// Completes that probe. Call it only after every reply that arrived before the deadline was received.
    Outcome expire(const LocalFaults& faults);

private:
    Probe& slot(uint32_t sequence) { return probes_[sequence & (probes_.size() - 1)]; }
    Outcome judge(Probe& probe, const Packet& reply, const Arrival& arrival, const Clock& clock,
                  const LocalFaults& faults);
    Discard measure(Outcome& outcome, const Probe& probe, const Packet& reply, Time arrived, const Clock& clock);
    void count_forward_loss(Outcome& outcome, const Probe& probe, const Packet& reply);

    /// What was sent on one flow, and what a stateful reflector had counted at its newest reply.
    struct Count {
        struct Anchor {
            uint32_t sequence, ordinal, reflector_sequence;
        };

        uint32_t transmitted = 0;
        uint32_t lost_since = 0; ///< that reply
        std::optional<Anchor> anchor;

        bool is_silent() const { return lost_since >= 3; }
    };

    Count& count_of(const Probe& probe) { return counts_[flow_of(probe.sequence, options_.flows)]; }

    uint16_t ssid_;
    bool needs_socket_stamp_ = true;
    bool shares_ports_ = false;
    bool counted_by_ports_ = false;
    bool node_confirmed_ = false; ///< the reflector has shown that it can say which node it is
    Doubts doubts_;
    uint32_t next_;
    uint32_t oldest_; ///< no earlier probe is outstanding
    std::optional<uint32_t> newest_answered_;
    std::vector<Count> counts_; ///< by flow; empty unless the reflector is stateful
    std::vector<Probe> probes_; ///< a ring, indexed by sequence number, that doubles when it must
    Bytes template_;
    SessionOptions options_;
    std::unique_ptr<Answers> answers_;
};

} // namespace srpmd::stamp
