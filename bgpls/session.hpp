// One BGP connection, from OPEN to NOTIFICATION: the upper half of the state machine of RFC 4271 section 8.
#pragma once

#include "bgpls/message.hpp"
#include "wire/time.hpp"

#include <variant>

namespace srpmd::bgpls {

enum class SessionState { idle, active, connect, open_sent, open_confirm, established };

/// RFC 4271's name in lower case.
std::string_view name(SessionState state);

/// Feed it with receive() and sent(), and call poll() until it returns nothing: after each, and at deadline().
class Session {
public:
    struct Settings {
        uint32_t asn = 0; ///< 0 waits for the peer's OPEN and takes the peer's AS
        Address router_id;
        uint32_t peer_asn = 0; ///< 0 accepts any
        Duration hold_time = 90s;
        unsigned families = 0;
        std::optional<GracefulRestart> graceful_restart;
    };

    /// What the two OPENs settled.
    struct Agreement {
        Open peer;
        unsigned families = 0;
        Duration hold_time{};
    };

    struct Opened {};
    struct Established {};
    struct Updated {
        Message message; ///< valid until the next receive()
    };
    struct RefreshAsked {
        AfiSafi family;
    };
    /// The last event. What is left in output() should still be sent.
    struct Closed {
        enum How : uint8_t {
            notified, ///< by a NOTIFICATION from either side
            rejected, ///< by the peer's NOTIFICATION of a message that it cannot read
            dropped,  ///< without one, so that graceful restart applies
        };

        std::string reason;
        How how = notified;
    };
    using Event = std::variant<Opened, Established, Updated, RefreshAsked, Closed>;

    /// For a TCP connection that has just come up.
    Session(const Settings& settings, Time now);

    void receive(View data);
    /// Takes messages before timers, so that one that waited while we were not running still counts.
    std::optional<Event> poll(Time now);
    Time deadline() const;

    void send(View message, Time now);
    View output() const { return output_; }
    /// The transport took this much of output().
    void sent(size_t size, Time now);

    /// Ends the session, with a NOTIFICATION if there is one. No event follows.
    void close(const std::optional<Notification>& notification);

    SessionState state() const { return state_; }
    /// From Opened on.
    const Agreement& agreement() const { return agreement_; }

private:
    std::optional<Event> handle(const Message& message, Time now);
    Event handle_open(const Message& message, Time now);
    std::optional<Fault> check(const Open& peer) const;
    std::optional<Event> expire(Time now);
    Closed fail(const Fault& fault);
    void send_open(uint32_t asn, Time now);
    Time send_hold_deadline() const;

    Settings settings_;
    SessionState state_ = SessionState::open_sent;
    Agreement agreement_;
    Bytes input_;
    size_t consumed_ = 0;
    Bytes output_;
    Time hold_deadline_;
    Time keepalive_deadline_ = never;
    Time output_moved_; ///< when the transport last took something, or output() last stopped being empty
};

} // namespace srpmd::bgpls
