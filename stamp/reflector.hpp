// The Session-Reflector (RFC 8762 section 4.3), for STAMP and TWAMP Light senders.
#pragma once

#include "stamp/packet.hpp"
#include "wire/address.hpp"

#include <functional>
#include <list>
#include <map>

namespace srpmd::stamp {

/// What a Return Path TLV may name.
struct ReturnAllowed {
    std::vector<Prefix> prefixes;
    std::vector<std::pair<Label, Label>> labels; ///< the first and last of each range

    bool operator==(const ReturnAllowed&) const = default;
};

struct ReflectorOptions {
    uint16_t port = 862;
    bool stateful = false;
    Security security;
    std::vector<Prefix> allowed;                 ///< empty for any source
    std::optional<ReturnAllowed> return_allowed; ///< else what `allowed` allows
    uint32_t max_rate = 250'000;                 ///< replies a second
    size_t max_sessions = 131'072;
    Duration idle_timeout = 900s;

    bool operator==(const ReflectorOptions&) const = default;
};

/// A probe as it arrived.
struct Received {
    View payload;
    Time time;
    Address source;
    Address destination;
    uint16_t source_port = 0;
    uint8_t ttl = 255;
    uint8_t traffic_class = 0;
};

/// How to send the reply.
struct ReturnPath {
    Address source;
    Address destination;
    uint8_t dscp = 0;
    Segments segments;
    bool same_link = false;
};

/// What only the host can say.
struct Host {
    std::function<bool(const Address&)> is_local;
    std::function<bool(const ReturnPath&)> can_use;
};

class Reflector {
public:
    enum class Verdict : uint8_t {
        answered,
        no_reply_wanted,
        truncated,
        not_allowed,
        not_ours,
        bad_hmac,
        loop,
        rate_limited,
        table_full,
    };
    static constexpr std::array verdict_names{"answered",    "no-reply-wanted", "truncated",
                                              "not-allowed", "not-ours",        "bad-hmac",
                                              "loop",        "rate-limited",    "table-full"};

    /// A stateful reflector's memory of one sender.
    struct State {
        uint32_t next_sequence = 0;
        Time last_heard;
        Time last_reply = never; ///< when the previous reply left
    };

    struct Reply {
        Verdict verdict;
        Bytes payload;
        ReturnPath path;
        Format format = Format::ntp;
        bool follow_up = false; ///< the sender wants to know when replies really leave
    };

    Reflector(ReflectorOptions options, Host host) : options_(std::move(options)), host_(std::move(host)) {}

    const ReflectorOptions& options() const { return options_; }
    void configure(ReflectorOptions options) { options_ = std::move(options); }
    size_t sessions() const { return states_.size(); }

    /// Prepares all of the reply but T3, so that T3 can be read as late as possible.
    Reply reflect(const Received& probe, const Clock& clock);
    void finish(Reply& reply, Time t3, const Clock& clock);
    /// Corrects the time when the reply that was finished last left.
    void note_tx_timestamp(Time time);

private:
    using Key = std::tuple<Address, Address, uint16_t, uint16_t>;

    Verdict admit(const Received& probe, const Packet& packet, const Clock& clock);
    bool allows(const Address& address) const;
    bool allows(const ReturnPath& path, const Address& sender) const;
    State* state_of(const Key& key, Time now);
    void answer_tlvs(Reply& reply, const Received& probe, const State* state, const Clock& clock) const;
    uint8_t answer_return_path(Reply& reply, const tlv::Tlv& found) const;

    ReflectorOptions options_;
    Host host_;
    Time latest_{}; ///< of the probes' arrival times
    Time next_slot_{};
    std::list<std::pair<Key, State>> by_age_; ///< the latest heard is last
    std::map<Key, decltype(by_age_)::iterator> states_;
};

} // namespace srpmd::stamp
