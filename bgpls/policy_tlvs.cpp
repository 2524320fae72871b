#include "bgpls/policy_tlvs.hpp"

#include "bgpls/codes.hpp"
#include "bgpls/metric_tlvs.hpp"

namespace srpmd::bgpls {
namespace {

constexpr unsigned label_shift = 12;

uint16_t when(bool condition, uint16_t flag) {
    return condition ? flag : 0;
}

/// Sections 5.4 and 5.5 advise at most 255 octets. The cut falls between characters.
void write_name(Writer& out, uint16_t type, std::string_view name) {
    size_t size = std::min<size_t>(name.size(), 255);
    while (size > 0 && size < name.size() && (name[size] & 0xc0) == 0x80)
        --size;
    if (size > 0)
        write_tlv(out, type, [&] { out.bytes(as_view(name.substr(0, size))); });
}

/// Sections 5.1 and 5.2. The SID in use is the one that was specified.
void write_binding_sid(Writer& out, const Segments& binding) {
    for (const Label label : binding.labels)
        write_tlv(out, tlv::binding_sid, [&] {
            out.u16(binding_flag::allocated).zeros(2).u32(label << label_shift).u32(label << label_shift);
        });
    for (const Address& sid : binding.sids)
        write_tlv(out, tlv::srv6_binding_sid,
                  [&] { out.u16(srv6_binding_flag::allocated).zeros(2).bytes(sid.bytes()).bytes(sid.bytes()); });
}

/// Section 5.7.1. Only the first segment needs resolving (RFC 9256 section 5.1).
void write_segments(Writer& out, const SegmentListState& list) {
    bool resolved = list.resolved;
    const auto write = [&](uint8_t type, View sid) {
        const uint16_t flags = segment_flag::has_sid | when(list.explicit_path, segment_flag::explicit_sid) |
                               segment_flag::verified | when(resolved, segment_flag::resolved);
        write_tlv(out, tlv::segment, [&] { out.u8(type).zeros(1).u16(flags).bytes(sid).u8(0 /* algorithm */); });
        resolved = true;
    };
    for (const Address& sid : list.segments.sids)
        write(segment_type::srv6_sid, sid.bytes());
    for (const Label label : list.segments.labels) {
        std::array<uint8_t, 4> entry{};
        store(entry, 0, label << label_shift);
        write(segment_type::label, entry);
    }
}

/// Section 5.7.2, with neither margin nor bound.
void write_list_metrics(Writer& out, const Metrics& forward) {
    const auto write = [&](uint8_t type, OptionalDouble value, uint32_t (*field)(double)) {
        if (value)
            write_tlv(out, tlv::list_metric,
                      [&] { out.u8(type).u8(metric_flag::has_value).zeros(10).u32(field(*value)); });
    };
    write(metric_type::min_delay, forward.min_us, delay_field);
    write(metric_type::delay, forward.delay_us, delay_field);
    write(metric_type::variation, forward.variation_us, variation_field);
    write(metric_type::loss, forward.loss_percent, loss_field);
}

/// Section 5.7.
void write_list(Bytes& attribute, const SegmentListState& list, unsigned advertised_metrics,
                const RoundTripCodes& codes) {
    Writer out(attribute);
    write_tlv(out, tlv::segment_list, [&] {
        out.u16(when(list.srv6 || !list.segments.sids.empty(), list_flag::srv6) |
                when(list.explicit_path, list_flag::explicit_path) | list_flag::computed |
                when(list.verified, list_flag::verified) | when(list.resolved, list_flag::resolved));
        out.zeros(6).u32(list.weight); // after the default topology and algorithm
        const size_t sub_tlvs = attribute.size();
        write_segments(out, list);
        if (advertised_metrics & list.performance.advertised_metrics & AdvertisedMetrics::list_metric)
            write_list_metrics(out, list.performance.forward);
        if (list.id != 0)
            write_tlv(out, tlv::list_id, [&] { out.u32(list.id); });
        write_metric_tlvs(out, list.performance, advertised_metrics, codes);
        sort_tlvs(std::span(attribute).subspan(sub_tlvs));
    });
}

/// Section 3.
void write_headend(Writer& out, const Identity& identity) {
    const HeadendDescriptors& given = identity.headend;
    write_number(out, tlv::asn, given.asn.value_or(identity.asn));
    write_number(out, tlv::bgp_ls_id, given.bgp_ls_id);
    write_number(out, tlv::area_id, given.area_id);
    if (!given.igp_router_id.empty())
        write_tlv(out, tlv::igp_router_id, [&] { out.bytes(given.igp_router_id); });
    write_address(out, tlv::bgp_router_id, identity.router_id);
    write_number(out, tlv::member_asn, given.member_asn);
    if (!given.ipv4_router_id || !given.ipv4_router_id->is_unspecified())
        write_address(out, tlv::ipv4_router_id, given.ipv4_router_id.value_or(identity.router_id));
    if (given.ipv6_router_id)
        write_address(out, tlv::ipv6_router_id, *given.ipv6_router_id);
}

} // namespace

Bytes encode_nlri(const Identity& headend, const PathKey& key) {
    Bytes nlri;
    Writer out(nlri);
    write_tlv(out, nlri_type::candidate_path, [&] {
        out.u8(protocol_id::segment_routing).u64(headend.instance_id);
        write_tlv(out, tlv::local_node, [&] { write_headend(out, headend); });
        write_tlv(out, tlv::candidate_path, [&] { // section 4
            out.u8(static_cast<uint8_t>(key.origin));
            out.u8(when(key.endpoint.is_v6(), descriptor_flag::ipv6_endpoint) |
                   when(key.originator.is_v6(), descriptor_flag::ipv6_originator));
            out.zeros(2).bytes(key.endpoint.bytes()).u32(key.color);
            out.u32(key.originator_asn).bytes(key.originator.bytes()).u32(key.discriminator);
        });
    });
    return nlri;
}

Bytes encode_attribute(const PathState& path, const Selection& selection, const RoundTripCodes& codes) {
    Bytes attribute;
    attribute.reserve(1024);
    Writer out(attribute);
    write_tlv(out, tlv::path_state, [&] { // section 5.3
        out.u8(path.priority).zeros(1);
        out.u16(when(path.active, path_flag::active) | when(path.evaluated, path_flag::evaluated) |
                when(path.valid, path_flag::valid) | when(path.provisioned, path_flag::provisioned) |
                when(path.drops_upon_invalid, path_flag::drop_upon_invalid) | when(path.dropping, path_flag::dropping));
        out.u32(path.preference);
    });
    write_name(out, tlv::policy_name, path.policy_name);
    write_name(out, tlv::path_name, path.name);
    write_binding_sid(out, path.binding_sid);
    for (const SegmentListState& list : path.lists)
        write_list(attribute, list, selection.list, codes);
    write_metric_tlvs(out, path.performance, selection.path, codes);
    sort_tlvs(attribute); // RFC 9552 section 5.1
    return attribute;
}

} // namespace srpmd::bgpls
