#include "bgpls/message.hpp"

#include "bgpls/neighbor.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

constexpr uint8_t bgp_version = 4;
constexpr uint8_t capabilities_parameter = 2;

constexpr std::pair<Family, AfiSafi> known_families[] = {
    {bgp_ls, {afi::link_state, safi::link_state}},
    {bgp_ls_spf, {afi::link_state, safi::link_state_spf}},
    {sr_policy, {afi::ipv4, safi::sr_policy}},
    {sr_policy, {afi::ipv6, safi::sr_policy}},
};

tl::unexpected<Fault> fault(Error error, size_t offset, std::string cause, View data = {}) {
    return tl::unexpected(Fault{{error, {data.begin(), data.end()}}, std::move(cause), offset});
}

/// RFC 4271 section 6.1 and RFC 8654 section 4. Nothing for an unknown type.
std::optional<std::pair<size_t, size_t>> size_range(MessageType type) {
    switch (type) {
    case MessageType::open: return {{29, max_message_size}};
    case MessageType::update:
    case MessageType::route_refresh: return {{23, max_extended_size}};
    case MessageType::notification: return {{21, max_extended_size}};
    case MessageType::keepalive: return {{header_size, header_size}};
    }
    return std::nullopt;
}

GracefulRestart read_graceful_restart(Reader& in) {
    const uint16_t word = in.u16();
    GracefulRestart restart{(word & restart_flag::restarted) != 0,
                            static_cast<uint16_t>(word & restart_flag::time_mask)};
    while (in.remaining() >= 4)
        restart.families.push_back({{in.u16(), in.u8()}, (in.u8() & restart_flag::forwarding) != 0});
    return restart;
}

void write_graceful_restart(Writer& out, const GracefulRestart& restart) {
    out.u8(capability::graceful_restart).sized<uint8_t>([&] {
        out.u16((restart.restarted ? restart_flag::restarted : 0) | restart.seconds);
        for (const auto& [family, forwarding] : restart.families)
            out.u16(family.afi).u8(family.safi).u8(forwarding ? restart_flag::forwarding : 0);
    });
}

bool read_capabilities(View capabilities, Open& open) {
    for (Reader in(capabilities); !in.empty();) {
        const uint8_t code = in.u8();
        Reader value(in.take(in.u8()));
        if (code == capability::multiprotocol) {
            open.families.push_back({value.u16(), value.skip(1).u8()});
        } else if (code == capability::four_octet_as) {
            open.asn = value.u32();
            open.four_octet_as = true;
        } else if (code == capability::graceful_restart && value.remaining() >= 2) {
            open.graceful_restart = read_graceful_restart(value);
        }
        open.route_refresh |= code == capability::route_refresh;
        open.extended_messages |= code == capability::extended_messages;
        if (!in.ok() || !value.ok())
            return false;
    }
    return true;
}

std::string_view subcode_name(Error error) {
    switch (error) {
    case Error::not_synchronized: return "connection not synchronized";
    case Error::bad_length: return "bad message length";
    case Error::bad_type: return "bad message type";
    case Error::unsupported_version: return "unsupported version";
    case Error::bad_peer_as: return "bad peer AS";
    case Error::bad_identifier: return "bad BGP identifier";
    case Error::unsupported_parameter: return "unsupported optional parameter";
    case Error::unacceptable_hold_time: return "unacceptable hold time";
    case Error::unsupported_capability: return "unsupported capability";
    case Error::malformed_attributes: return "malformed attribute list";
    case Error::optional_attribute: return "optional attribute error";
    case Error::invalid_network: return "invalid network field";
    case Error::too_many_prefixes: return "maximum number of prefixes reached";
    case Error::shutdown: return "administrative shutdown";
    case Error::deconfigured: return "peer de-configured";
    case Error::reset: return "administrative reset";
    case Error::rejected: return "connection rejected";
    case Error::reconfigured: return "other configuration change";
    case Error::collision: return "connection collision resolution";
    case Error::out_of_resources: return "out of resources";
    default: return "";
    }
}

} // namespace

std::vector<AfiSafi> families_in(unsigned families) {
    std::vector<AfiSafi> members;
    for (const auto& [family, member] : known_families)
        if (families & family)
            members.push_back(member);
    return members;
}

unsigned family_of(AfiSafi family) {
    for (const auto& [known, member] : known_families)
        if (member == family)
            return known;
    return 0;
}

std::string family_names(unsigned families) {
    std::string names;
    for (const auto& [family, name] :
         {std::pair{bgp_ls, "bgp-ls"}, {bgp_ls_spf, "bgp-ls-spf"}, {sr_policy, "sr-policy"}})
        if (families & family)
            names.append(names.empty() ? "" : ", ").append(name);
    return names;
}

const GracefulRestart::Family* Open::restarts(AfiSafi family) const {
    if (!graceful_restart)
        return nullptr;
    const auto found = std::ranges::find(graceful_restart->families, family, &GracefulRestart::Family::family);
    return found == graceful_restart->families.end() ? nullptr : &*found;
}

std::string describe(const Notification& notification) {
    constexpr std::array codes{"Unknown error",
                               "Message Header Error",
                               "OPEN Message Error",
                               "UPDATE Message Error",
                               "Hold Timer Expired",
                               "Finite State Machine Error",
                               "Cease",
                               "ROUTE-REFRESH Message Error",
                               "Send Hold Timer Expired"};
    const auto number = static_cast<unsigned>(notification.error);
    const unsigned code = number >> 8;
    const std::string_view subcode = subcode_name(notification.error);
    std::string text = fmt::format("{}{}{} ({}/{})", codes[code < codes.size() ? code : 0], subcode.empty() ? "" : ": ",
                                   subcode, code, number & 0xff);
    if (notification.error == Error::shutdown || notification.error == Error::reset) {
        Reader in(notification.data);
        const View communication = in.take(in.u8());
        std::string words(communication.begin(), communication.end());
        std::ranges::replace_if(words, [](uint8_t c) { return c < ' ' || c > '~'; }, '?');
        if (!words.empty())
            text += fmt::format(" \"{}\"", words);
    }
    return text;
}

tl::expected<std::optional<Message>, Fault> first_message(View stream) {
    const View marker = stream.first(std::min<size_t>(stream.size(), 16));
    if (const auto bad = std::ranges::find_if(marker, [](uint8_t octet) { return octet != 0xff; }); bad != marker.end())
        return fault(Error::not_synchronized, bad - marker.begin(), "a BGP message must start with 16 octets of ff");
    if (stream.size() < header_size)
        return std::nullopt;
    const size_t size = Reader(stream).skip(16).u16();
    const MessageType type{stream[18]};
    const auto range = size_range(type);
    if (!range)
        return fault(Error::bad_type, 18, fmt::format("message type {} is unknown", stream[18]), stream.subspan(18, 1));
    if (size < range->first || size > range->second)
        return fault(Error::bad_length, 16, fmt::format("a message of type {} cannot have length {}", stream[18], size),
                     stream.subspan(16, 2));
    if (stream.size() < size)
        return std::nullopt;
    return Message{type, stream.subspan(header_size, size - header_size), stream.first(size)};
}

tl::expected<Open, Fault> decode_open(const Message& message) {
    Reader in(message.body);
    const auto offset = [&] { return message.whole.size() - in.remaining(); };
    if (const uint8_t version = in.u8(); version != bgp_version)
        return fault(Error::unsupported_version, header_size,
                     fmt::format("the OPEN is of BGP version {}, not 4", version), Bytes{0, bgp_version});
    Open open{.asn = in.u16(), .hold_time = in.u16(), .router_id = Address::v4(in.u32())};

    const size_t length_field = offset();
    size_t length = in.u8();
    const bool extended = length != 0 && Reader(in).u8() == 255; // RFC 9072 section 2
    if (extended)
        length = in.skip(1).u16();
    if (!in.ok() || length != in.remaining())
        return fault(Error::malformed_open, length_field, "the OPEN's optional parameters do not fill the message");
    while (!in.empty()) {
        const size_t start = offset();
        const uint8_t type = in.u8();
        const View value = in.take(extended ? in.u16() : in.u8());
        if (in.ok() && type != capabilities_parameter)
            return fault(Error::unsupported_parameter, start, fmt::format("the OPEN has unknown parameter {}", type));
        if (!in.ok() || !read_capabilities(value, open))
            return fault(Error::malformed_open, start, "a capability in the OPEN is cut short");
    }
    return open;
}

Notification decode_notification(const Message& message) {
    return {Error{Reader(message.body).u16()}, {message.body.begin() + 2, message.body.end()}};
}

std::optional<AfiSafi> decode_route_refresh(const Message& message) {
    Reader in(message.body);
    const uint16_t afi = in.u16();
    const uint8_t subtype = in.u8();
    return subtype == 1 || subtype == 2 ? std::nullopt : std::optional(AfiSafi{afi, in.u8()});
}

Bytes encode_multiprotocol(const std::vector<AfiSafi>& families) {
    Bytes capabilities;
    for (const AfiSafi& family : families)
        Writer(capabilities).u8(capability::multiprotocol).u8(4).u16(family.afi).zeros(1).u8(family.safi);
    return capabilities;
}

Bytes encode(const Open& open) {
    return encode_message(MessageType::open, [&](Writer& out) {
        out.u8(bgp_version).u16(open.asn > 0xffff ? as_trans : open.asn).u16(open.hold_time);
        out.bytes(open.router_id.bytes()).sized<uint8_t>([&] {
            out.u8(capabilities_parameter).sized<uint8_t>([&] {
                out.bytes(encode_multiprotocol(open.families));
                if (open.route_refresh)
                    out.u8(capability::route_refresh).u8(0);
                if (open.extended_messages)
                    out.u8(capability::extended_messages).u8(0);
                if (open.graceful_restart)
                    write_graceful_restart(out, *open.graceful_restart);
                if (open.four_octet_as)
                    out.u8(capability::four_octet_as).u8(4).u32(open.asn);
            });
        });
    });
}

Bytes encode(const Notification& notification) {
    return encode_message(MessageType::notification, [&](Writer& out) {
        out.u16(static_cast<uint16_t>(notification.error)).bytes(notification.data);
    });
}

Bytes encode_keepalive() {
    return encode_message(MessageType::keepalive, [](Writer&) {});
}

} // namespace srpmd::bgpls
