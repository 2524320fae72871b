// The part of bgp_details.hpp that concerns SR Policy routes (RFC 9830 section 2.4).
#include "agent/cli/decode/bgp_details.hpp"
#include "bgpls/sr_policy.hpp"

#include <bitset>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using namespace bgpls;
using Json = BgpEvent;

/// RFC 9012 section 2: the length has two octets from type 128 on.
std::vector<Tlv> sub_tlvs_in(View data, size_t start) {
    std::vector<Tlv> found;
    for (Reader in = Reader(data).skip(start); !in.empty();) {
        const uint8_t type = in.u8();
        found.push_back({.type = type, .value = in.take(type < 128 ? in.u8() : in.u16())});
    }
    return found;
}

/// `segments` shows all of a segment of type A or B that has no flags and no SID structure.
bool is_plain_segment(const Tlv& tlv, char letter) {
    return ((letter == 'A' && tlv.value.size() == 6) || (letter == 'B' && tlv.value.size() == 18)) && tlv.value[0] == 0;
}

/// Its SID, which follows the descriptor of its type (RFC 9831 section 2), or else the name of that type.
Json signaled_segment_json(const Tlv& tlv, char letter) {
    constexpr std::array<size_t, 11> descriptor_sizes{0, 0, 4, 16, 8, 8, 40, 32, 16, 40, 32};
    const View sid = tlv.value.subspan(2 + descriptor_sizes.at(letter - 'A'));
    const bool given = letter <= 'B' || tlv.value[0] & signaled_segment_flag::has_sid ||
                       std::ranges::any_of(sid, [](uint8_t octet) { return octet != 0; });
    if (!given || sid.empty())
        return std::string("type-") + letter;
    return sid.size() == 4 ? Json(Reader(sid).u32() >> 12) : Json(Address::from(sid.first(16))->str());
}

void add_signaled_list(Json& list, View value) {
    list["segments"] = Json::array();
    Json details = Json::object();
    bool plain = true;
    for (const Tlv& tlv : sub_tlvs_in(value, 1)) {
        const char* const key = tlv.type == list_sub_tlv::weight ? "weight" : "id";
        if (const auto letter = segment_letter(tlv.type)) {
            list["segments"].push_back(signaled_segment_json(tlv, *letter));
            add_raw(details, "segment_tlvs", tlv.type, tlv.value);
            plain = plain && is_plain_segment(tlv, *letter);
        } else if ((tlv.type != list_sub_tlv::weight && tlv.type != list_sub_tlv::identifier) ||
                   tlv.value.size() != 6) {
            add_raw(list, "unknown_tlvs", tlv.type, tlv.value);
        } else if (list.contains(key)) {
            add_raw(list, "repeated_tlvs", tlv.type, tlv.value);
        } else {
            list[key] = Reader(tlv.value).skip(2).u32();
        }
    }
    if (!plain)
        list.update(details);
}

Json signaled_binding_json(const Tlv& tlv) {
    Reader in(tlv.value);
    Json object{{"type", tlv.type}, {"flags", in.u8()}};
    if (in.skip(1).remaining() == 4) {
        if (const Label label = in.u32() >> 12; label != 0)
            object["sid"] = label;
    } else if (const auto sid = Address::from(in.take(16)); sid && !sid->is_unspecified()) {
        object["sid"] = sid->str();
    }
    if (!in.empty())
        object["behavior_and_structure"] = to_hex(in.rest());
    return object;
}

} // namespace

void add_tunnel(BgpEvent& event, const Update& update) {
    std::bitset<256> seen;
    size_t lists = 0;
    for (const Tlv& tlv : sub_tlvs_in(update.attributes.at(path_attribute::tunnel_encapsulation), 4)) {
        if (seen[tlv.type] && tlv.type != policy_sub_tlv::segment_list &&
            tlv.type != policy_sub_tlv::srv6_binding_sid) {
            add_raw(event, "repeated_tlvs", tlv.type, tlv.value);
            continue;
        }
        Reader in(tlv.value);
        switch (tlv.type) {
        case policy_sub_tlv::preference: event["preference"] = in.skip(2).u32(); break;
        case policy_sub_tlv::priority: event["priority"] = in.u8(); break;
        case policy_sub_tlv::explicit_null: event["explicit_null_policy"] = in.skip(2).u8(); break;
        case policy_sub_tlv::binding_sid:
        case policy_sub_tlv::srv6_binding_sid:
            event["binding_sid_details"].push_back(signaled_binding_json(tlv));
            break;
        case policy_sub_tlv::segment_list: add_signaled_list(event["segment_lists"][lists++], tlv.value); break;
        case policy_sub_tlv::path_name:
            event["candidate_path"] = std::string(tlv.value.begin() + 1, tlv.value.end());
            break;
        case policy_sub_tlv::policy_name: event["policy"] = std::string(tlv.value.begin() + 1, tlv.value.end()); break;
        default: add_raw(event, "unknown_tlvs", tlv.type, tlv.value); continue;
        }
        seen.set(tlv.type);
    }
}

} // namespace srpmd::cli
