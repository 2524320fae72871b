// The message header, OPEN, KEEPALIVE, NOTIFICATION (RFC 4271 section 4) and ROUTE-REFRESH (RFC 2918).
#pragma once

#include "bgpls/codes.hpp"
#include "wire/address.hpp"

#include <tl/expected.hpp>

namespace srpmd::bgpls {

constexpr size_t header_size = 19;
constexpr size_t max_message_size = 4096;
constexpr size_t max_extended_size = 65535; // RFC 8654

struct AfiSafi {
    uint16_t afi = 0;
    uint8_t safi = 0;

    auto operator<=>(const AfiSafi&) const = default;
};

/// The members of a set of Family.
std::vector<AfiSafi> families_in(unsigned families);
/// The Family that it belongs to, or 0.
unsigned family_of(AfiSafi family);
/// "bgp-ls, sr-policy"
std::string family_names(unsigned families);

struct Notification {
    Error error{};
    Bytes data;

    bool operator==(const Notification&) const = default;
};

/// "Cease: administrative shutdown (6/2)", and the sender's own words if there are any (RFC 9003).
std::string describe(const Notification& notification);

/// An error that ends a session: what the peer is told, and what the operator is.
struct Fault {
    Notification notification;
    std::string cause;
    size_t offset = 0; ///< in the message
};

struct Message {
    MessageType type{};
    View body;
    View whole;
};

/// The first message of a stream, or nothing while it is incomplete.
tl::expected<std::optional<Message>, Fault> first_message(View stream);

/// The capability of RFC 4724 section 3. Without families, it only offers to help the other side.
struct GracefulRestart {
    struct Family {
        AfiSafi family;
        bool forwarding = false; ///< what it sent before the restart still holds

        bool operator==(const Family&) const = default;
    };

    bool restarted = false;
    uint16_t seconds = 0;
    std::vector<Family> families;

    bool operator==(const GracefulRestart&) const = default;
};

struct Open {
    uint32_t asn = 0;
    uint16_t hold_time = 0;
    Address router_id;
    std::vector<AfiSafi> families;
    bool four_octet_as = false;
    bool route_refresh = false;
    bool extended_messages = false;
    std::optional<GracefulRestart> graceful_restart;

    /// Null unless its routes of this family are to be kept while it restarts.
    const GracefulRestart::Family* restarts(AfiSafi family) const;
    bool operator==(const Open&) const = default;
};

/// Each takes a message of its type from first_message(). Unknown capabilities are skipped (RFC 5492 section 3).
tl::expected<Open, Fault> decode_open(const Message& message);
Notification decode_notification(const Message& message);
/// Nothing for the markers of RFC 7313, which ask for no routes.
std::optional<AfiSafi> decode_route_refresh(const Message& message);

Bytes encode(const Open& open);
Bytes encode(const Notification& notification);
Bytes encode_keepalive();
/// The capabilities that offer these families.
Bytes encode_multiprotocol(const std::vector<AfiSafi>& families);

/// Puts a header before what `body` writes.
template <std::invocable<Writer&> Body>
Bytes encode_message(MessageType type, Body&& body) {
    constexpr size_t marker_size = 16;
    Bytes message(marker_size, 0xff);
    Writer out(message);
    out.zeros(2).u8(static_cast<uint8_t>(type));
    body(out);
    store(message, marker_size, static_cast<uint16_t>(message.size()));
    return message;
}

} // namespace srpmd::bgpls
