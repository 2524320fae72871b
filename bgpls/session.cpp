#include "bgpls/session.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

using enum SessionState;

constexpr Duration open_wait = 4min;          // RFC 4271 section 8.2.2
constexpr Duration min_send_hold_time = 8min; // RFC 9687 section 6

unsigned offered_families(const Open& open) {
    unsigned families = 0;
    for (const AfiSafi& family : open.families)
        families |= family_of(family);
    return families;
}

std::string_view remedy(Error received) {
    switch (received) {
    case Error::bad_peer_as: return "; make our asn and the AS that the neighbor expects of us agree";
    case Error::bad_identifier: return "; set a bgp-identifier that no other speaker has";
    case Error::unacceptable_hold_time: return "; raise hold-time";
    case Error::unsupported_capability: return "; enable the same address families at both ends";
    case Error::too_many_prefixes: return "; raise the neighbor's prefix limit";
    case Error::rejected:
    case Error::deconfigured: return "; check that the neighbor has a session configured for our address";
    default: return "";
    }
}

/// ExaBGP calls an UPDATE that it cannot decode a Message Header Error.
bool is_rejection(Error received) {
    const auto code = [](Error error) { return static_cast<unsigned>(error) >> 8; };
    return code(received) == code(Error::malformed_attributes) || code(received) == code(Error::bad_length);
}

Error unexpected_in(SessionState state) {
    if (state == open_sent)
        return Error::unexpected_in_open_sent;
    return state == open_confirm ? Error::unexpected_in_open_confirm : Error::unexpected_in_established;
}

} // namespace

std::string_view name(SessionState state) {
    constexpr std::array names{"idle", "active", "connect", "opensent", "openconfirm", "established"};
    return names[static_cast<size_t>(state)];
}

Session::Session(const Settings& settings, Time now) : settings_(settings), hold_deadline_(now + open_wait) {
    if (settings.asn != 0)
        send_open(settings.asn, now);
}

void Session::receive(View data) {
    if (state_ == idle)
        return;
    input_.erase(input_.begin(), input_.begin() + consumed_);
    consumed_ = 0;
    Writer(input_).bytes(data);
}

std::optional<Session::Event> Session::poll(Time now) {
    while (state_ != idle) {
        const auto next = first_message(View(input_).subspan(consumed_));
        if (!next)
            return fail(next.error());
        if (!*next)
            return expire(now);
        consumed_ += (*next)->whole.size();
        if (auto event = handle(**next, now))
            return event;
    }
    return std::nullopt;
}

Time Session::deadline() const {
    return state_ == idle ? never : std::min({hold_deadline_, keepalive_deadline_, send_hold_deadline()});
}

void Session::send(View message, Time now) {
    if (output_.empty())
        output_moved_ = now;
    Writer(output_).bytes(message);
    if (agreement_.hold_time > 0s)
        keepalive_deadline_ = now + agreement_.hold_time / 3;
}

void Session::sent(size_t size, Time now) {
    output_.erase(output_.begin(), output_.begin() + size);
    if (size > 0)
        output_moved_ = now;
}

void Session::close(const std::optional<Notification>& notification) {
    if (state_ != idle && notification)
        Writer(output_).bytes(encode(*notification));
    state_ = idle;
}

std::optional<Session::Event> Session::handle(const Message& message, Time now) {
    if (message.type == MessageType::notification) {
        state_ = idle;
        output_.clear();
        const Notification notification = decode_notification(message);
        return Closed{fmt::format("the neighbor sent {}{}", describe(notification), remedy(notification.error)),
                      is_rejection(notification.error) ? Closed::rejected : Closed::notified};
    }
    if (agreement_.hold_time > 0s)
        hold_deadline_ = now + agreement_.hold_time;

    if (state_ == open_sent && message.type == MessageType::open)
        return handle_open(message, now);
    if (state_ == open_confirm && message.type == MessageType::keepalive) {
        state_ = established;
        return Established{};
    }
    if (state_ != established || message.type == MessageType::open) {
        const auto type = static_cast<uint8_t>(message.type);
        return fail({{unexpected_in(state_), {type}},
                     fmt::format("the neighbor sent a message of type {} in state {}", type, name(state_))});
    }
    if (message.type == MessageType::update)
        return Updated{message};
    if (message.type == MessageType::route_refresh) // RFC 2918 section 4: one for another family is ignored
        if (const auto family = decode_route_refresh(message); family && family_of(*family) & agreement_.families)
            return RefreshAsked{*family};
    return std::nullopt;
}

Session::Event Session::handle_open(const Message& message, Time now) {
    const auto peer = decode_open(message);
    if (!peer)
        return fail(peer.error());
    if (settings_.asn == 0 && peer->asn != 0) {
        settings_.asn = peer->asn;
        send_open(peer->asn, now);
    }
    if (const auto fault = check(*peer))
        return fail(*fault);
    const Duration hold_time = std::chrono::floor<std::chrono::seconds>(settings_.hold_time);
    agreement_ = {*peer, offered_families(*peer) & settings_.families,
                  std::min<Duration>(hold_time, peer->hold_time * 1s)};
    hold_deadline_ = now + (agreement_.hold_time > 0s ? agreement_.hold_time : open_wait);
    send(encode_keepalive(), now);
    state_ = open_confirm;
    return Opened{};
}

/// RFC 4271 section 6.2, with RFC 6286 for the identifier and RFC 7607 for AS 0.
std::optional<Fault> Session::check(const Open& peer) const {
    if (peer.asn == 0)
        return Fault{{Error::bad_peer_as}, "the neighbor claims AS 0, which is reserved"};
    if (settings_.peer_asn != 0 && peer.asn != settings_.peer_asn)
        return Fault{{Error::bad_peer_as},
                     fmt::format("the neighbor is in AS {}, not {}; correct its asn", peer.asn, settings_.peer_asn)};
    if (peer.hold_time == 1 || peer.hold_time == 2)
        return Fault{{Error::unacceptable_hold_time},
                     fmt::format("the neighbor offers a hold time of {} s; set it to 0, or 3 and up", peer.hold_time)};
    if (peer.router_id.is_unspecified() || (peer.asn == settings_.asn && peer.router_id == settings_.router_id))
        return Fault{{Error::bad_identifier},
                     fmt::format("the neighbor's BGP Identifier is {}; give each speaker a bgp-identifier of its own",
                                 peer.router_id.str())};
    if (!(offered_families(peer) & settings_.families))
        return Fault{
            {Error::unsupported_capability, encode_multiprotocol(families_in(settings_.families))},
            fmt::format("no address family in common; enable {} on the neighbor", family_names(settings_.families))};
    return std::nullopt;
}

std::optional<Session::Event> Session::expire(Time now) {
    if (state_ == established && agreement_.hold_time == 0s)
        hold_deadline_ = never;
    if (now >= hold_deadline_)
        return fail(
            {{Error::hold_timer_expired}, "hold timer expired: the neighbor is silent; check it and the path to it"});
    if (now >= send_hold_deadline())
        return fail({{Error::send_hold_timer_expired}, "send hold timer expired: the neighbor has stopped reading"});
    if (now >= keepalive_deadline_) // behind unsent output a KEEPALIVE would add nothing
        send(output_.empty() ? encode_keepalive() : Bytes{}, now);
    return std::nullopt;
}

Session::Closed Session::fail(const Fault& fault) {
    close(fault.notification);
    return {fault.cause};
}

void Session::send_open(uint32_t asn, Time now) {
    send(encode(Open{.asn = asn,
                     .hold_time = static_cast<uint16_t>(settings_.hold_time / 1s),
                     .router_id = settings_.router_id,
                     .families = families_in(settings_.families),
                     .four_octet_as = true,
                     .route_refresh = true,
                     .extended_messages = true,
                     .graceful_restart = settings_.graceful_restart}),
         now);
}

/// RFC 9687 section 4.3. It runs only while something waits to be sent, so our own pauses cannot expire it.
Time Session::send_hold_deadline() const {
    if (state_ != established || agreement_.hold_time == 0s || output_.empty())
        return never;
    return output_moved_ + std::max(min_send_hold_time, 2 * agreement_.hold_time);
}

} // namespace srpmd::bgpls
