#include "bgpls/received_link.hpp"

#include <bit>

namespace srpmd::bgpls {
namespace {

double bandwidth_in(Reader& in) {
    return 8.0 * std::bit_cast<float>(in.u32());
}

Result read_bandwidth(const Tlv& tlv, std::optional<double>& field) {
    Reader in(tlv.value);
    return tlv.value.size() == 4 ? keep_first(field, bandwidth_in(in)) : bad_length(tlv, "4");
}

Result read_unreserved(const Tlv& tlv, std::optional<Unreserved>& field) {
    Reader in(tlv.value);
    Unreserved bandwidths{};
    std::ranges::generate(bandwidths, [&] { return bandwidth_in(in); });
    return tlv.value.size() == 32 ? keep_first(field, bandwidths) : bad_length(tlv, "32");
}

/// RFC 9552 section 5.3.2.4, and RFC 9815 section 5.2.2.
Result read_igp_metric(const Tlv& tlv, std::optional<uint32_t>& field) {
    if (tlv.value.empty() || tlv.value.size() > 4)
        return bad_length(tlv, "1 to 4");
    uint32_t metric = 0;
    for (const uint8_t octet : tlv.value)
        metric = metric << 8 | octet;
    return keep_first(field, tlv.value.size() == 1 ? metric & 0x3f : metric);
}

Result read_srlgs(const Tlv& tlv, std::vector<uint32_t>& groups) {
    if (tlv.value.size() % 4 != 0)
        return bad_length(tlv, "a multiple of 4");
    for (Reader in(tlv.value); !in.empty();)
        groups.push_back(in.u32());
    return {};
}

} // namespace

Result read_link_descriptor(const Tlv& tlv, LinkDescriptor& link) {
    Reader in(tlv.value);
    switch (tlv.type) {
    case tlv::link_ids:
        return tlv.value.size() == 8 ? keep_first(link.ids, {in.u32(), in.u32()}) : bad_length(tlv, "8");
    case tlv::ipv4_interface: return read_address(tlv, 4, link.ipv4_interface);
    case tlv::ipv4_neighbor: return read_address(tlv, 4, link.ipv4_neighbor);
    case tlv::ipv6_interface: return read_address(tlv, 16, link.ipv6_interface);
    case tlv::ipv6_neighbor: return read_address(tlv, 16, link.ipv6_neighbor);
    case tlv::address_family:
        if (tlv.value.size() != 1)
            return bad_length(tlv, "1");
        if (const uint8_t family = in.u8(); family == ipv4_link || family == ipv6_link)
            link.families |= family;
        return {};
    default: return {};
    }
}

std::optional<Result> read_link_attribute(const Tlv& tlv, ReceivedAttribute& attribute) {
    LinkState& link = attribute.link;
    Reader in(tlv.value);
    const size_t size = tlv.value.size();
    switch (tlv.type) {
    case tlv::ipv4_router_id: return read_address(tlv, 4, attribute.local_router_id);
    case tlv::remote_ipv4_router_id: return read_address(tlv, 4, attribute.remote_router_id);
    case tlv::admin_group: return read_number(tlv, link.admin_group);
    case tlv::max_bandwidth: return read_bandwidth(tlv, link.max_bandwidth);
    case tlv::max_reservable_bandwidth: return read_bandwidth(tlv, link.max_reservable_bandwidth);
    case tlv::unreserved_bandwidth: return read_unreserved(tlv, link.unreserved_bandwidth);
    case tlv::te_metric: return read_number(tlv, link.te_metric);
    case tlv::protection: return size == 2 ? keep_first(link.protection, in.u8()) : bad_length(tlv, "2");
    case tlv::igp_metric: return read_igp_metric(tlv, link.igp_metric);
    case tlv::srlgs: return read_srlgs(tlv, link.srlgs);
    case tlv::residual_bandwidth: return read_bandwidth(tlv, link.bandwidths.residual);
    case tlv::available_bandwidth: return read_bandwidth(tlv, link.bandwidths.available);
    case tlv::utilized_bandwidth: return read_bandwidth(tlv, link.bandwidths.utilized);
    case tlv::sequence: return size == 8 ? keep_first(attribute.sequence, in.u64()) : bad_length(tlv, "8");
    case tlv::spf_status: return size == 1 ? keep_first(attribute.spf_status, in.u8()) : bad_length(tlv, "1");
    default: return std::nullopt;
    }
}

} // namespace srpmd::bgpls
