#include "bgpls/sr_policy.hpp"

#include "bgpls/neighbor.hpp"
#include "bgpls/tlv_reading.hpp"

#include <bitset>
#include <fmt/format.h>
#include <utility>

namespace srpmd::bgpls {
namespace {

constexpr auto overrun = Malformed::Kind::overrun;

/// RFC 9012 section 2: the length has two octets from type 128 on.
template <typename Visit>
Result for_each_sub_tlv(View data, Visit visit) {
    for (Reader in(data); !in.empty();) {
        const View start = data.last(in.remaining());
        const uint8_t type = in.u8();
        const View value = in.take(type < 128 ? in.u8() : in.u16());
        if (!in.ok())
            return malformed(overrun, start, fmt::format("sub-TLV {} overruns what holds it", type));
        if (Result result = visit(Tlv{type, value, start}); !result)
            return result;
    }
    return {};
}

Result need_length(const Tlv& tlv, std::initializer_list<size_t> allowed) {
    if (std::ranges::count(allowed, tlv.value.size()) == 0)
        return bad_length(tlv, fmt::to_string(fmt::join(allowed, " or ")));
    return {};
}

struct SegmentType {
    uint8_t code;
    char letter;
    size_t descriptor; ///< its octets, between the flags' two and the SID
    bool srv6;
};

/// Section 2.4.4.2, and RFC 9831 section 2.
constexpr auto segment_types = std::to_array<SegmentType>({{1, 'A', 0, false},
                                                           {13, 'B', 0, true},
                                                           {3, 'C', 4, false},
                                                           {4, 'D', 16, false},
                                                           {5, 'E', 8, false},
                                                           {6, 'F', 8, false},
                                                           {7, 'G', 40, false},
                                                           {8, 'H', 32, false},
                                                           {14, 'I', 16, true},
                                                           {15, 'J', 40, true},
                                                           {16, 'K', 32, true}});

const SegmentType* find_segment_type(uint16_t code) {
    const auto* const found = std::ranges::find(segment_types, code, &SegmentType::code);
    return found == segment_types.end() ? nullptr : found;
}

/// A label or a SID, if there is room for one.
void append_sid(Reader in, Segments& segments) {
    if (in.remaining() >= 16)
        segments.sids.push_back(*Address::from(in.take(16)));
    else if (in.remaining() == 4)
        segments.labels.push_back(in.u32() >> 12);
}

Result read_segment(const Tlv& tlv, const SegmentType& type, SignaledList& list) {
    const size_t bare = 2 + type.descriptor;
    const bool needs_sid = type.descriptor == 0;
    Result fits = needs_sid   ? (type.srv6 ? need_length(tlv, {18, 26}) : need_length(tlv, {6}))
                  : type.srv6 ? need_length(tlv, {bare, bare + 16, bare + 24})
                              : need_length(tlv, {bare, bare + 4});
    if (!fits)
        return fits;
    list.srv6 |= type.srv6;
    const View sid = tlv.value.subspan(bare);
    const bool is_blank = std::ranges::all_of(sid, [](uint8_t octet) { return octet == 0; });
    if (!needs_sid && (sid.empty() || (is_blank && !(tlv.value[0] & signaled_segment_flag::has_sid))))
        return keep_first(list.unsupported, type.code);
    append_sid(Reader(sid), list.segments);
    return {};
}

/// Sections 2.4.2 and 2.4.3. A reserved label, and the SID 0, specify none.
Result read_binding(const Tlv& tlv, SignaledPath& path) {
    constexpr Label first_unreserved = 16;
    const uint8_t flags = Reader(tlv.value).u8();
    path.needs_binding_sid |= (flags & signaled_binding_flag::specified_only) != 0;
    path.drops_upon_invalid |= (flags & signaled_binding_flag::drop_upon_invalid) != 0;
    Segments given;
    append_sid(Reader(tlv.value).skip(2), given);
    for (const Address& sid : given.sids)
        if (!sid.is_unspecified() && std::ranges::count(path.binding_sid.sids, sid) == 0)
            path.binding_sid.sids.push_back(sid);
    if (!given.labels.empty() && given.labels.front() >= first_unreserved)
        path.binding_sid.labels = given.labels;
    return tlv.type == policy_sub_tlv::binding_sid ? need_length(tlv, {2, 6, 18}) : need_length(tlv, {18, 26});
}

/// Section 2.4.4.
Result read_signaled_list(const Tlv& outer, SignaledList& list) {
    if (outer.value.empty())
        return bad_length(outer, "at least 1");
    bool weighted = false;
    return for_each_sub_tlv(outer.value.subspan(1), [&](const Tlv& tlv) -> Result {
        if (const SegmentType* const type = find_segment_type(tlv.type))
            return read_segment(tlv, *type, list);
        switch (tlv.type) {
        case list_sub_tlv::weight:
            if (std::exchange(weighted, true))
                return {};
            list.weight = Reader(tlv.value).skip(2).u32();
            return need_length(tlv, {6});
        case list_sub_tlv::path_segment:
        case list_sub_tlv::path_mtu: return {}; // they do not change the way
        case list_sub_tlv::identifier:          // draft-ietf-idr-sr-policy-seglist-id
            return tlv.value.size() == 6 ? keep_first(list.id, Reader(tlv.value).skip(2).u32()) : Result();
        default: return keep_first(list.unsupported, static_cast<uint8_t>(tlv.type));
        }
    });
}

Result read_name(const Tlv& tlv, std::string& name) {
    if (tlv.value.empty())
        return bad_length(tlv, "at least 1");
    constexpr size_t longest = 255; // as sections 2.4.7 and 2.4.8 advise
    name.assign(tlv.value.begin() + 1, tlv.value.begin() + std::min(tlv.value.size(), 1 + longest));
    return {};
}

/// Sections 2.3 and 2.4.
Result read_signaled_path(View sub_tlvs, SignaledPath& path) {
    std::bitset<256> seen;
    return for_each_sub_tlv(sub_tlvs, [&](const Tlv& tlv) -> Result {
        if (seen[tlv.type] && tlv.type != policy_sub_tlv::segment_list && tlv.type != policy_sub_tlv::srv6_binding_sid)
            return {};
        seen.set(tlv.type);
        switch (tlv.type) {
        case policy_sub_tlv::preference:
            path.preference = Reader(tlv.value).skip(2).u32();
            return need_length(tlv, {6});
        case policy_sub_tlv::priority: path.priority = Reader(tlv.value).u8(); return need_length(tlv, {2});
        case policy_sub_tlv::explicit_null: return need_length(tlv, {3});
        case policy_sub_tlv::binding_sid:
        case policy_sub_tlv::srv6_binding_sid: return read_binding(tlv, path);
        case policy_sub_tlv::segment_list: return read_signaled_list(tlv, path.lists.emplace_back());
        case policy_sub_tlv::path_name: return read_name(tlv, path.name);
        case policy_sub_tlv::policy_name: return read_name(tlv, path.policy_name);
        default:
            return tlv.type <= policy_sub_tlv::last_of_tunnels
                       ? Result()
                       : keep_first(path.unsupported, static_cast<uint8_t>(tlv.type));
        }
    });
}

/// Section 2.2.
Result read_tunnel(const Update& update, SignaledPath& path) {
    const auto attribute = update.attributes.find(path_attribute::tunnel_encapsulation);
    if (attribute == update.attributes.end())
        return malformed(overrun, update.announced->nlris, "the Tunnel Encapsulation attribute is missing");
    const auto tunnels = split_tlvs(attribute->second, "tunnel type");
    if (!tunnels)
        return tl::unexpected(tunnels.error());
    if (tunnels->size() != 1 || tunnels->front().type != sr_policy_tunnel)
        return malformed(Malformed::Kind::repeated, attribute->second,
                         "the Tunnel Encapsulation attribute must hold one tunnel, of type 15");
    return read_signaled_path(tunnels->front().value, path);
}

/// Every number of every segment, in order.
Result read_as_path(View value, bool four_octets, std::vector<uint32_t>& numbers) {
    for (Reader in(value); !in.empty();) {
        const uint8_t count = in.skip(1).u8();
        for (unsigned i = 0; i < count; ++i)
            numbers.push_back(four_octets ? in.u32() : in.u16());
        if (!in.ok() || count == 0)
            return malformed(overrun, value, "the AS path is malformed");
    }
    return {};
}

/// RFC 4360 sections 4 and 5.
void read_extended_community(View community, Provenance& provenance) {
    const bool holds_address = community[0] == extended_community::ipv4_specific;
    const Address address = *Address::from(community.subspan(2, 4));
    if (community[1] == extended_community::route_target &&
        community[0] <= extended_community::four_octet_as_specific) {
        provenance.has_route_target = true;
        if (holds_address)
            provenance.route_targets.push_back(address);
    } else if (community[1] == extended_community::route_origin && holds_address && !provenance.route_origin) {
        provenance.route_origin = address;
    }
}

/// With the length checks of RFC 7606 section 7.
Result read_provenance(const Update& update, bool four_octet_as, Provenance& provenance) {
    for (const uint8_t mandatory : {path_attribute::origin, path_attribute::as_path})
        if (!update.attributes.contains(mandatory))
            return malformed(overrun, update.announced->nlris, fmt::format("path attribute {} is missing", mandatory));
    for (const auto& [type, value] : update.attributes) {
        const bool is_list = type == path_attribute::communities || type == path_attribute::extended_communities;
        const bool is_word = type == path_attribute::local_pref || type == path_attribute::originator_id;
        const size_t unit = type == path_attribute::extended_communities ? 8 : 4;
        if (is_list ? value.empty() || value.size() % unit != 0 : is_word && value.size() != unit)
            return malformed(Malformed::Kind::bad_length, value,
                             fmt::format("path attribute {} has length {}", type, value.size()));
        for (Reader in(value); (is_list || is_word) && !in.empty();) {
            if (type == path_attribute::extended_communities)
                read_extended_community(in.take(unit), provenance);
            else if (type == path_attribute::communities)
                provenance.no_advertise |= in.u32() == no_advertise;
            else if (type == path_attribute::local_pref)
                provenance.local_pref = in.u32();
            else
                provenance.originator_id = Address::v4(in.u32());
        }
    }
    Result result = read_as_path(update.attributes.at(path_attribute::as_path), four_octet_as, provenance.as_path);
    // RFC 6793 section 4.2.3: AS4_PATH has the true numbers of the path's last part.
    std::vector<uint32_t> last;
    const auto as4_path = update.attributes.find(path_attribute::as4_path);
    if (!four_octet_as && as4_path != update.attributes.end() && read_as_path(as4_path->second, true, last) &&
        last.size() <= provenance.as_path.size())
        std::ranges::copy_backward(last, provenance.as_path.end());
    return result;
}

Result read_sr_policy_nlris(const std::optional<Update::Routes>& routes, std::vector<SrPolicyNlri>& nlris,
                            std::optional<Malformed>& fault) {
    if (!routes || family_of(routes->family) != sr_policy)
        return {};
    const unsigned proper_bits = routes->family.afi == afi::ipv6 ? 192 : 96;
    for (Reader in(routes->nlris); !in.empty();) {
        const View start = routes->nlris.last(in.remaining());
        const auto path_id = routes->has_path_ids ? std::optional(in.u32()) : std::nullopt;
        const unsigned bits = in.u8();
        Reader nlri(in.take((bits + 7) / 8));
        if (!in.ok())
            return malformed(overrun, start, "an SR Policy NLRI overruns its attribute");
        if (bits == proper_bits)
            nlris.push_back({nlri.u32(), nlri.u32(), *Address::from(nlri.rest()), path_id});
        else if (!fault)
            fault = {Malformed::Kind::bad_length, start.data(),
                     fmt::format("an SR Policy NLRI has {} bits; it must have {}", bits, proper_bits)};
    }
    return {};
}

} // namespace

std::optional<char> segment_letter(uint8_t sub_tlv) {
    const SegmentType* const type = find_segment_type(sub_tlv);
    return type ? std::optional(type->letter) : std::nullopt;
}

Decoded<SrPolicyRoutes> decode_sr_policies(const Update& update, bool four_octet_as) {
    SrPolicyRoutes routes;
    const Result framing = read_sr_policy_nlris(update.withdrawn, routes.withdrawn, routes.fault).and_then([&] {
        return read_sr_policy_nlris(update.announced, routes.announced, routes.fault);
    });
    if (!framing)
        return tl::unexpected(framing.error());
    if (routes.announced.empty() || routes.fault)
        return routes;
    const Result attributes = read_provenance(update, four_octet_as, routes.provenance).and_then([&] {
        return read_tunnel(update, routes.path);
    });
    if (!attributes)
        routes.fault = attributes.error();
    return routes;
}

} // namespace srpmd::bgpls
