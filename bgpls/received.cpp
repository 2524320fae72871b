#include "bgpls/received.hpp"

#include "bgpls/metric_tlvs.hpp"
#include "bgpls/neighbor.hpp"
#include "bgpls/received_codes.hpp"
#include "bgpls/received_link.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

Result read_node(const Tlv& descriptor, NodeDescriptor& node) {
    return for_each_tlv(descriptor.value, [&](const Tlv& tlv) -> Result {
        switch (tlv.type) {
        case tlv::asn: return read_number(tlv, node.asn);
        case tlv::bgp_ls_id: return read_number(tlv, node.bgp_ls_id);
        case tlv::area_id: return read_number(tlv, node.area_id);
        case tlv::member_asn: return read_number(tlv, node.member_asn);
        case tlv::igp_router_id: return keep_first(node.igp_router_id, tlv.value);
        case tlv::bgp_router_id: return read_address(tlv, 4, node.router_id);
        case tlv::ipv4_router_id: return read_address(tlv, 4, node.ipv4_router_id);
        case tlv::ipv6_router_id: return read_address(tlv, 16, node.ipv6_router_id);
        default: return {};
        }
    });
}

/// RFC 9857 section 4.
Result read_path_key(const Tlv& tlv, std::optional<PathKey>& key) {
    Reader in(tlv.value);
    const Origin origin{in.u8()};
    const uint8_t flags = in.u8();
    const size_t endpoint_size = flags & descriptor_flag::ipv6_endpoint ? 16 : 4;
    const size_t originator_size = flags & descriptor_flag::ipv6_originator ? 16 : 4;
    if (const size_t size = 16 + endpoint_size + originator_size; tlv.value.size() != size)
        return bad_length(tlv, fmt::format("{} with these flags", size));
    const Address endpoint = *Address::from(in.skip(2).take(endpoint_size));
    return keep_first(key, PathKey{.color = in.u32(),
                                   .endpoint = endpoint,
                                   .origin = origin,
                                   .originator_asn = in.u32(),
                                   .originator = *Address::from(in.take(originator_size)),
                                   .discriminator = in.u32()});
}

Result read_nlri(const Tlv& framed, ReceivedNlri& nlri) {
    if (framed.type < nlri_type::node || framed.type > nlri_type::srv6_sid)
        return {};
    Reader in(framed.value);
    nlri.protocol = in.u8();
    nlri.instance_id = in.u64();
    if (!in.ok())
        return malformed(Malformed::Kind::overrun, framed.whole, "the NLRI ends before its Identifier does");
    return for_each_tlv(in.rest(), [&](const Tlv& tlv) -> Result {
        switch (tlv.type) {
        case tlv::local_node: return read_node(tlv, nlri.local);
        case tlv::remote_node: return read_node(tlv, nlri.remote);
        case tlv::candidate_path: return read_path_key(tlv, nlri.path);
        default: return read_link_descriptor(tlv, nlri.link);
        }
    });
}

Result read_nlris(const std::optional<Update::Routes>& routes, std::vector<ReceivedNlri>& nlris) {
    if (!routes || !(family_of(routes->family) & (bgp_ls | bgp_ls_spf)))
        return {};
    const auto read = [&](const Tlv& tlv) {
        return read_nlri(tlv, nlris.emplace_back(ReceivedNlri{routes->family.safi, tlv.type, tlv.whole}));
    };
    if (!routes->has_path_ids)
        return for_each_tlv(routes->nlris, read, "NLRI");
    for (Reader in(routes->nlris); !in.empty();) {
        const View start = routes->nlris.last(in.remaining());
        const uint32_t path_id = in.u32();
        const View one = in.take(size_t{4} + Reader(in).skip(2).u16());
        if (!in.ok())
            return malformed(Malformed::Kind::overrun, start, "a path identifier and its NLRI overrun their attribute");
        if (const Result result = for_each_tlv(one, read, "NLRI"); !result)
            return result;
        nlris.back().path_id = path_id;
    }
    return {};
}

Result read_other(const Tlv& tlv, const RoundTripCodes& codes, Performance& performance, std::vector<Tlv>& unknown) {
    return read_metric_tlv(tlv, codes, performance).map([&](bool known) {
        if (!known)
            unknown.push_back(tlv);
    });
}

/// RFC 9857 section 5.7.1. The descriptor after the SID is not read.
Result read_segment(const Tlv& tlv, ReceivedSegment& segment) {
    Reader in(tlv.value);
    segment.type = in.u8();
    const bool has_sid = in.skip(1).u16() & segment_flag::has_sid;
    const bool known = segment.type != 0 && segment.type <= segment_type::last_srv6;
    const bool srv6 = segment.type == segment_type::srv6_sid || segment.type > segment_type::last_mpls;
    const size_t sid_size = srv6 ? 16 : 4;
    if (const size_t least = 4 + (known ? sid_size : 0); tlv.value.size() < least)
        return bad_length(tlv, fmt::format("at least {}", least));
    if (known && has_sid && srv6)
        segment.sid = Address::from(in.take(sid_size));
    else if (known && has_sid)
        segment.label = in.u32() >> 12;
    return {};
}

/// RFC 9857 section 5.7.2.
Result read_list_metric(const Tlv& tlv, std::map<uint8_t, uint32_t>& metrics) {
    if (tlv.value.size() != 16)
        return bad_length(tlv, "16");
    Reader in(tlv.value);
    const uint8_t type = in.u8();
    if (in.u8() & metric_flag::has_value)
        metrics.emplace(type, in.skip(10).u32());
    return {};
}

/// RFC 9857 section 5.7.
Result read_list(const Tlv& outer, const RoundTripCodes& codes, ReceivedList& list) {
    Reader in(outer.value);
    list.flags = in.u16();
    list.weight = in.skip(6).u32();
    if (!in.ok())
        return bad_length(outer, "at least 12");
    return for_each_tlv(in.rest(), [&](const Tlv& tlv) {
        switch (tlv.type) {
        case tlv::segment: return read_segment(tlv, list.segments.emplace_back());
        case tlv::list_metric: return read_list_metric(tlv, list.metrics);
        case tlv::list_id: return read_number(tlv, list.id);
        default: return read_other(tlv, codes, list.performance, list.unknown);
        }
    });
}

/// RFC 9857 sections 5.1 and 5.2. A SID of zero stands for none.
Result read_binding_sid(const Tlv& tlv, Segments& binding) {
    Reader in(tlv.value);
    const bool srv6 = in.u16() & binding_flag::srv6 || tlv.type == tlv::srv6_binding_sid;
    if (srv6 ? tlv.value.size() < 36 : tlv.value.size() != 12)
        return bad_length(tlv, srv6 ? "at least 36" : "12");
    const View sid = in.skip(2).take(srv6 ? 16 : 4);
    if (const Label label = Reader(sid).u32() >> 12; !srv6 && label != 0)
        binding.labels.push_back(label);
    else if (srv6 && !Address::from(sid)->is_unspecified())
        binding.sids.push_back(*Address::from(sid));
    return {};
}

/// RFC 9857 section 5.3.
Result read_state(const Tlv& tlv, std::optional<ReceivedAttribute::State>& state) {
    if (tlv.value.size() != 8)
        return bad_length(tlv, "8");
    Reader in(tlv.value);
    return keep_first(state, {.priority = in.u8(), .flags = in.skip(1).u16(), .preference = in.u32()});
}

Result read_attribute(View value, const RoundTripCodes& codes, ReceivedAttribute& attribute) {
    return for_each_tlv(value, [&](const Tlv& tlv) {
        switch (tlv.type) {
        case tlv::path_state: return read_state(tlv, attribute.state);
        case tlv::policy_name: return keep_first(attribute.policy_name, {tlv.value.begin(), tlv.value.end()});
        case tlv::path_name: return keep_first(attribute.name, {tlv.value.begin(), tlv.value.end()});
        case tlv::binding_sid:
        case tlv::srv6_binding_sid: return read_binding_sid(tlv, attribute.binding_sid);
        case tlv::segment_list: return read_list(tlv, codes, attribute.lists.emplace_back());
        default: break;
        }
        const std::optional<Result> of_link = read_link_attribute(tlv, attribute);
        return of_link ? *of_link : read_other(tlv, codes, attribute.performance, attribute.unknown);
    });
}

} // namespace

Decoded<LinkStateRoutes> decode_link_state(const Update& update, const RoundTripCodes& codes) {
    LinkStateRoutes routes;
    Result result = read_nlris(update.withdrawn, routes.withdrawn);
    if (result)
        result = read_nlris(update.announced, routes.announced);
    if (result && !routes.announced.empty() && update.attributes.contains(path_attribute::link_state))
        result = read_attribute(update.attributes.at(path_attribute::link_state), codes, routes.attribute);
    if (!result)
        return tl::unexpected(result.error());
    return routes;
}

} // namespace srpmd::bgpls
