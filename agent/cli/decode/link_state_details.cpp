// The part of bgp_details.hpp that concerns BGP-LS (RFC 9552, RFC 9514 and RFC 9857).
#include "agent/cli/decode/bgp_details.hpp"
#include "bgpls/received_codes.hpp"

#include <nlohmann/json.hpp>
#include <set>

namespace srpmd::cli {
namespace {

using namespace bgpls;
using Json = BgpEvent;

std::vector<Tlv> tlvs_in(View data, size_t start = 0) {
    return split_tlvs(Reader(data).skip(start).rest()).value_or(std::vector<Tlv>());
}

bool is_zero(View data) {
    return std::ranges::all_of(data, [](uint8_t octet) { return octet == 0; });
}

bool is_among(const Tlv& tlv, const std::vector<Tlv>& tlvs) {
    return std::ranges::any_of(tlvs, [&](const Tlv& each) { return each.whole.data() == tlv.whole.data(); });
}

void add_node_details(Json& node, View descriptors) {
    std::set<uint16_t> seen;
    for (const Tlv& tlv : tlvs_in(descriptors)) {
        const bool known = (tlv.type >= tlv::asn && tlv.type <= tlv::member_asn) || tlv.type == tlv::ipv4_router_id ||
                           tlv.type == tlv::ipv6_router_id;
        if (!known || !seen.insert(tlv.type).second)
            add_raw(node, known ? "repeated_tlvs" : "unknown_tlvs", tlv.type, tlv.value);
    }
}

/// Whether the event now shows the descriptor, which is the first of its type.
bool add_descriptor(Json& event, const ReceivedNlri& nlri, const Tlv& tlv) {
    const bool is_prefix = nlri.type == nlri_type::ipv4_prefix || nlri.type == nlri_type::ipv6_prefix;
    Reader in(tlv.value);
    if (tlv.type == tlv::local_node) {
        add_node_details(event[event.contains("headend") ? "headend" : "local_node"], tlv.value);
    } else if (tlv.type == tlv::remote_node && nlri.type == nlri_type::link) {
        add_node_details(event["remote_node"], tlv.value);
    } else if (tlv.type == tlv::multi_topology && in.remaining() == 2) {
        event["mt_id"] = in.u16() & 0xfff;
    } else if (tlv.type == tlv::ospf_route_type && in.remaining() == 1) {
        event["ospf_route_type"] = in.u8();
    } else if (tlv.type == tlv::srv6_sid && in.remaining() == 16) {
        event["sid"] = Address::from(tlv.value)->str();
    } else if (tlv.type == tlv::ip_reachability && is_prefix) {
        const auto prefix = read_prefix(in, nlri.type == nlri_type::ipv6_prefix);
        if (!prefix || !in.empty())
            return false;
        event["prefix"] = *prefix;
    } else if (tlv.type == tlv::candidate_path) {
        return nlri.type == nlri_type::candidate_path;
    } else {
        return nlri.type == nlri_type::link && tlv.type >= tlv::link_ids && tlv.type <= tlv::ipv6_neighbor;
    }
    return true;
}

/// RFC 9857 sections 5.1 and 5.2. A SID of zero stands for none.
Json binding_json(const Tlv& tlv) {
    Reader in(tlv.value);
    const uint16_t flags = in.u16();
    const bool srv6 = flags & binding_flag::srv6 || tlv.type == tlv::srv6_binding_sid;
    Json object{{"type", tlv.type}, {"flags", flags}};
    in.skip(2);
    for (const char* key : {"sid", "specified_sid"}) {
        const View sid = in.take(srv6 ? 16 : 4);
        if (const Label label = Reader(sid).u32() >> 12; !srv6 && label != 0)
            object[key] = label;
        else if (srv6 && !is_zero(sid))
            object[key] = Address::from(sid)->str();
    }
    if (!in.empty())
        object["sub_tlvs"] = to_hex(in.rest());
    return object;
}

/// RFC 9857 section 5.7.1.
Json segment_json(const Tlv& tlv) {
    Reader in(tlv.value);
    const uint8_t type = in.u8();
    Json object{{"type", type}, {"flags", in.skip(1).u16()}};
    if (type != 0 && type <= segment_type::last_srv6)
        in.skip(type == segment_type::srv6_sid || type > segment_type::last_mpls ? 16 : 4);
    if (const View descriptor = in.rest(); !is_zero(descriptor))
        object["descriptor"] = to_hex(descriptor);
    return object;
}

/// RFC 9857 section 5.7.
void add_list_details(Json& list, View value, const std::vector<Tlv>& unknown) {
    Reader in(value);
    if (const uint16_t topology = in.skip(4).u16(); topology != 0)
        list["mt_id"] = topology;
    if (const uint8_t algorithm = in.u8(); algorithm != 0)
        list["algorithm"] = algorithm;
    std::set<uint16_t> seen;
    std::set<uint8_t> metric_types;
    for (const Tlv& tlv : tlvs_in(value, 12)) {
        if (tlv.type == tlv::segment) {
            list["segment_details"].push_back(segment_json(tlv));
        } else if (tlv.type == tlv::list_metric) {
            if (tlv.value[1] & metric_flag::has_value && !metric_types.insert(tlv.value[0]).second)
                add_raw(list, "repeated_tlvs", tlv.type, tlv.value);
            else if (tlv.value[1] != metric_flag::has_value) // it has a margin or a bound
                add_raw(list, "unknown_tlvs", tlv.type, tlv.value);
        } else if (!is_among(tlv, unknown) && !seen.insert(tlv.type).second) {
            add_raw(list, "repeated_tlvs", tlv.type, tlv.value);
        }
    }
}

void add_router_ids(Json& event, const char* key, const std::vector<Tlv>& tlvs, uint16_t type) {
    std::vector<std::string> ids;
    for (const Tlv& tlv : tlvs)
        if (tlv.type == type)
            ids.push_back(Address::from(tlv.value)->str());
    if (ids.size() > 1)
        event[key] = ids;
}

} // namespace

void add_raw(BgpEvent& object, const char* key, unsigned type, View value) {
    object[key].push_back({{"type", type}, {"value", to_hex(value)}});
}

void add_key_details(BgpEvent& event, const ReceivedNlri& nlri) {
    constexpr size_t before_descriptors = 13; // type, length, Protocol-ID and Identifier
    std::set<uint16_t> seen;
    for (const Tlv& tlv : tlvs_in(nlri.whole, before_descriptors)) {
        if (tlv.type == tlv::address_family && nlri.type == nlri_type::link &&
            (tlv.value[0] == ipv4_link || tlv.value[0] == ipv6_link))
            continue;
        if (seen.contains(tlv.type))
            add_raw(event, "repeated_descriptors", tlv.type, tlv.value);
        else if (add_descriptor(event, nlri, tlv))
            seen.insert(tlv.type);
        else
            add_raw(event, "unknown_descriptors", tlv.type, tlv.value);
    }
}

void add_link_state_details(BgpEvent& event, const Update& update, const ReceivedAttribute& attribute) {
    const auto found = update.attributes.find(path_attribute::link_state);
    if (found == update.attributes.end())
        return;
    const std::vector<Tlv> tlvs = tlvs_in(found->second);
    add_router_ids(event, "local_router_ids", tlvs, tlv::ipv4_router_id);
    add_router_ids(event, "remote_router_ids", tlvs, tlv::remote_ipv4_router_id);
    std::set<uint16_t> seen;
    size_t lists = 0;
    for (const Tlv& tlv : tlvs) {
        switch (tlv.type) {
        case tlv::ipv4_router_id:
        case tlv::remote_ipv4_router_id:
        case tlv::srlgs: break;
        case tlv::binding_sid:
        case tlv::srv6_binding_sid: event["binding_sid_details"].push_back(binding_json(tlv)); break;
        case tlv::segment_list:
            add_list_details(event["segment_lists"][lists], tlv.value, attribute.lists[lists].unknown);
            ++lists;
            break;
        default:
            if (!is_among(tlv, attribute.unknown) && !seen.insert(tlv.type).second)
                add_raw(event, "repeated_tlvs", tlv.type, tlv.value);
        }
    }
}

} // namespace srpmd::cli
