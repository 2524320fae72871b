#include "bgpls/update.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

using attribute_flag::extended_length;
using attribute_flag::optional;
using attribute_flag::transitive;

constexpr uint8_t origin_igp = 0;
constexpr uint8_t as_sequence = 2;

template <std::invocable Body>
void write_attribute(Writer& out, uint8_t flags, uint8_t type, Body&& body) {
    out.u8(flags).u8(type);
    if (flags & extended_length)
        out.sized<uint16_t>(body);
    else
        out.sized<uint8_t>(body);
}

template <std::invocable<Writer&> Attributes>
Bytes encode_update(Attributes&& attributes) {
    return encode_message(MessageType::update,
                          [&](Writer& out) { out.u16(0).sized<uint16_t>([&] { attributes(out); }); });
}

Decoded<Update::Routes> decode_routes(View value, bool reachable) {
    Reader in(value);
    Update::Routes routes{.family = {in.u16(), in.u8()}};
    if (reachable) {
        const View next_hop = in.take(in.u8());
        routes.next_hop =
            Address::from(next_hop.size() == 32 ? next_hop.first(16) : next_hop); // less the link-local one
        in.skip(1);
    }
    routes.nlris = in.rest();
    if (!in.ok())
        return malformed(overrun, value, reachable ? "MP_REACH_NLRI is cut short" : "MP_UNREACH_NLRI is cut short");
    return routes;
}

} // namespace

Bytes encode_announcement(const Envelope& envelope, uint8_t safi, View nlri, View link_state) {
    // RFC 6793 section 4.2.2: an old speaker gets AS_TRANS, and the true number in AS4_PATH.
    const bool translated = envelope.external && !envelope.four_octet_as && envelope.asn > 0xffff;
    return encode_update([&](Writer& out) {
        write_attribute(out, optional | extended_length, path_attribute::mp_reach, [&] { // first: RFC 7606 section 5.1
            out.u16(afi::link_state).u8(safi).u8(envelope.next_hop.bytes().size()).bytes(envelope.next_hop.bytes());
            out.zeros(1).bytes(nlri);
        });
        write_attribute(out, transitive, path_attribute::origin, [&] { out.u8(origin_igp); });
        write_attribute(out, transitive, path_attribute::as_path, [&] {
            if (envelope.external && envelope.four_octet_as)
                out.u8(as_sequence).u8(1).u32(envelope.asn);
            else if (envelope.external)
                out.u8(as_sequence).u8(1).u16(translated ? as_trans : envelope.asn);
        });
        if (!envelope.external)
            write_attribute(out, transitive, path_attribute::local_pref, [&] { out.u32(envelope.local_preference); });
        if (!envelope.communities.standard.empty())
            write_attribute(out, optional | transitive, path_attribute::communities, [&] {
                for (const uint32_t community : envelope.communities.standard)
                    out.u32(community);
            });
        if (translated)
            write_attribute(out, optional | transitive, path_attribute::as4_path,
                            [&] { out.u8(as_sequence).u8(1).u32(envelope.asn); });
        write_attribute(out, optional | extended_length, path_attribute::link_state, [&] { out.bytes(link_state); });
        if (!envelope.communities.large.empty())
            write_attribute(out, optional | transitive, path_attribute::large_communities, [&] {
                for (const auto& [global, first, second] : envelope.communities.large)
                    out.u32(global).u32(first).u32(second);
            });
    });
}

Bytes encode_withdrawal(AfiSafi family, View nlris) {
    return encode_update([&](Writer& out) {
        write_attribute(out, nlris.empty() ? optional : optional | extended_length, path_attribute::mp_unreach,
                        [&] { out.u16(family.afi).u8(family.safi).bytes(nlris); });
    });
}

Decoded<Update> decode_update(const Message& message) {
    Reader in(message.body);
    const View ipv4_withdrawn = in.take(in.u16());
    if (!in.ok() || in.remaining() < 2)
        return malformed(overrun, message.body, "the withdrawn routes overrun the UPDATE");
    const View length_field = message.body.last(in.remaining());
    const View attributes = in.take(in.u16());
    if (!in.ok())
        return malformed(overrun, length_field, "the path attributes overrun the UPDATE");

    Update update;
    for (Reader list(attributes); !list.empty();) {
        const View start = attributes.last(list.remaining());
        const uint8_t flags = list.u8();
        const uint8_t type = list.u8();
        const View value = list.take(flags & extended_length ? list.u16() : list.u8());
        if (!list.ok())
            return malformed(overrun, start, fmt::format("path attribute {} overruns the path attributes", type));
        const bool first = update.attributes.emplace(type, value).second;
        if (!first)
            update.repeated_attributes.emplace_back(type, value);
        if (type != path_attribute::mp_reach && type != path_attribute::mp_unreach)
            continue;
        if (!first)
            return malformed(Malformed::Kind::repeated, start, fmt::format("path attribute {} appears twice", type));
        const auto routes = decode_routes(value, type == path_attribute::mp_reach);
        if (!routes)
            return tl::unexpected(routes.error());
        (type == path_attribute::mp_reach ? update.announced : update.withdrawn) = *routes;
    }

    if (ipv4_withdrawn.empty() && in.empty()) {
        if (update.attributes.empty())
            update.end_of_rib = AfiSafi{afi::ipv4, safi::unicast};
        else if (!update.announced && update.withdrawn && update.withdrawn->nlris.empty())
            update.end_of_rib = update.withdrawn->family;
    }
    return update;
}

} // namespace srpmd::bgpls
