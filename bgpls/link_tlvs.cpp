#include "bgpls/link_tlvs.hpp"

#include "bgpls/codes.hpp"
#include "bgpls/metric_tlvs.hpp"

#include <bit>

namespace srpmd::bgpls {
namespace {

constexpr uint32_t widest_igp_metric = 0xFFFFFF; // RFC 9552 section 5.3.2.4
constexpr uint32_t hop_count = 1;                // RFC 9815 section 5.2.2

uint32_t bandwidth_field(double bits_a_second) {
    return std::bit_cast<uint32_t>(static_cast<float>(bits_a_second / 8));
}

void write_bandwidth(Writer& out, uint16_t type, std::optional<double> bandwidth) {
    if (bandwidth)
        write_number(out, type, bandwidth_field(*bandwidth));
}

/// RFC 9552 section 5.2.1.4 names a Direct node by TLV 515, and RFC 9815 section 5.2 by TLV 516.
void write_node(Writer& out, uint16_t type, uint32_t asn, const Address& router_id, bool spf) {
    write_tlv(out, type, [&] {
        write_number(out, tlv::asn, asn);
        write_address(out, spf ? tlv::bgp_router_id : tlv::igp_router_id, router_id);
    });
}

Bytes encode_direct(uint16_t type, const Identity& router, bool spf, View descriptors) {
    Bytes nlri;
    Writer out(nlri);
    write_tlv(out, type, [&] {
        out.u8(protocol_id::direct).u64(router.instance_id);
        write_node(out, tlv::local_node, router.asn, router.router_id, spf);
        out.bytes(descriptors);
    });
    return nlri;
}

/// RFC 9815 sections 5.2.4 and 5.2.2.2.
void write_version(Writer& out, const SpfVersion& version) {
    write_tlv(out, tlv::sequence, [&] { out.u64(version.sequence); });
    if (version.unreachable)
        write_tlv(out, tlv::spf_status, [&] { out.u8(spf_status::unreachable); });
}

} // namespace

Bytes encode_node_nlri(const Identity& router, bool spf) {
    return encode_direct(nlri_type::node, router, spf, {});
}

/// RFC 9552 section 5.2.2, and RFC 9815 section 5.2.2.1.
Bytes encode_link_nlri(const Identity& router, const LinkKey& link, bool spf) {
    Bytes descriptors;
    Writer out(descriptors);
    write_node(out, tlv::remote_node, link.remote_asn, link.remote_router_id, spf);
    for (const Address& address : link.local_addresses)
        write_address(out, address.is_v6() ? tlv::ipv6_interface : tlv::ipv4_interface, address);
    for (const Address& address : link.remote_addresses)
        write_address(out, address.is_v6() ? tlv::ipv6_neighbor : tlv::ipv4_neighbor, address);
    if (!link.numbered())
        write_tlv(out, tlv::link_ids, [&] { out.u32(link.local_id).u32(link.remote_id); });
    for (const LinkFamily family : {ipv4_link, ipv6_link})
        if (spf && !link.numbered() && link.families & family)
            write_tlv(out, tlv::address_family, [&] { out.u8(family); });
    sort_tlvs(descriptors);
    return encode_direct(nlri_type::link, router, spf, descriptors);
}

Bytes encode_node_attribute(const Identity& router, const std::optional<SpfVersion>& spf) {
    Bytes attribute;
    Writer out(attribute);
    if (spf)
        write_version(out, *spf);
    else
        write_address(out, tlv::ipv4_router_id, router.router_id);
    return attribute;
}

Bytes encode_link_attribute(const Identity& router, const LinkKey& link, const LinkState& state,
                            unsigned advertised_metrics, const std::optional<SpfVersion>& spf) {
    Bytes attribute;
    Writer out(attribute);
    if (spf) {
        write_number(out, tlv::igp_metric, state.igp_metric.value_or(hop_count));
        write_version(out, *spf);
    } else {
        write_address(out, tlv::ipv4_router_id, router.router_id); // RFC 9552 section 5.3.2.1
        write_address(out, tlv::remote_ipv4_router_id, link.remote_router_id);
        if (const uint32_t metric = std::min(state.igp_metric.value_or(0), widest_igp_metric); state.igp_metric)
            write_tlv(out, tlv::igp_metric, [&] { out.u8(metric >> 16).u16(metric); });
    }
    write_number(out, tlv::admin_group, state.admin_group);
    write_bandwidth(out, tlv::max_bandwidth, state.max_bandwidth);
    write_bandwidth(out, tlv::max_reservable_bandwidth, state.max_reservable_bandwidth);
    if (state.unreserved_bandwidth)
        write_tlv(out, tlv::unreserved_bandwidth, [&] {
            for (const double bandwidth : *state.unreserved_bandwidth)
                out.u32(bandwidth_field(bandwidth));
        });
    write_number(out, tlv::te_metric, state.te_metric);
    if (state.protection)
        write_tlv(out, tlv::protection, [&] { out.u8(*state.protection).zeros(1); });
    if (!state.srlgs.empty())
        write_tlv(out, tlv::srlgs, [&] {
            for (const uint32_t group : state.srlgs)
                out.u32(group);
        });
    write_metric_tlvs(out, {.forward = state.forward}, advertised_metrics, {});
    write_bandwidth(out, tlv::residual_bandwidth, state.bandwidths.residual);
    write_bandwidth(out, tlv::available_bandwidth, state.bandwidths.available);
    write_bandwidth(out, tlv::utilized_bandwidth, state.bandwidths.utilized);
    sort_tlvs(attribute);
    return attribute;
}

} // namespace srpmd::bgpls
