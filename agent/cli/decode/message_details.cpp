// The part of bgp_details.hpp that concerns BGP itself (RFC 4271 and RFC 4760).
#include "agent/cli/decode/bgp_details.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using namespace bgpls;
using Json = BgpEvent;

/// The numbers of each AS_SEQUENCE, and an object for each segment of another type.
std::optional<Json> as_path_json(View value, bool four_octets) {
    constexpr std::array kinds{"set", "sequence", "confed_sequence", "confed_set"};
    Json path = Json::array();
    for (Reader in(value); !in.empty();) {
        const uint8_t type = in.u8();
        std::vector<uint32_t> numbers(in.u8());
        std::ranges::generate(numbers, [&]() -> uint32_t { return four_octets ? in.u32() : in.u16(); });
        if (!in.ok() || numbers.empty() || type == 0 || type > kinds.size())
            return std::nullopt;
        if (type == 2)
            std::ranges::copy(numbers, std::back_inserter(path));
        else
            path.push_back(Json::object({{kinds.at(type - 1), numbers}}));
    }
    return path;
}

/// Whether the event now shows the attribute.
bool add_path_attribute(Json& event, uint8_t type, View value) {
    constexpr std::array origins{"igp", "egp", "incomplete"};
    const auto is_list_of = [&](size_t unit) { return !value.empty() && value.size() % unit == 0; };
    Reader in(value);
    if (type == path_attribute::origin && value.size() == 1 && value[0] < origins.size()) {
        event["bgp_origin"] = origins.at(value[0]);
    } else if (type == path_attribute::as_path) {
        const auto path = as_path_json(value, as_path_json(value, true).has_value());
        if (!path)
            return false;
        event["as_path"] = *path;
    } else if (type == path_attribute::local_pref && value.size() == 4) {
        event["local_preference"] = in.u32();
    } else if (type == path_attribute::originator_id && value.size() == 4) {
        event["originator_id"] = Address::v4(in.u32()).str();
    } else if (type == path_attribute::communities && is_list_of(4)) {
        while (!in.empty())
            event["communities"].push_back(fmt::to_string(fmt::join(std::array{in.u16(), in.u16()}, ":")));
    } else if (type == path_attribute::large_communities && is_list_of(12)) {
        while (!in.empty())
            event["communities"].push_back(fmt::to_string(fmt::join(std::array{in.u32(), in.u32(), in.u32()}, ":")));
    } else if (type == path_attribute::extended_communities && is_list_of(8)) {
        while (!in.empty())
            event["extended_communities"].push_back(to_hex(in.take(8)));
    } else {
        const unsigned family =
            event.contains("nlri") ? path_attribute::link_state : path_attribute::tunnel_encapsulation;
        return type == path_attribute::mp_reach || type == path_attribute::mp_unreach ||
               (event.contains("type") && type == family);
    }
    return true;
}

void add_routes(Json& event, const char* key, const Update::Routes& given) {
    const AfiSafi family = given.family;
    if (given.nlris.empty() || family_of(family) & (bgp_ls | bgp_ls_spf | sr_policy))
        return;
    Json routes{{"afi", family.afi}, {"safi", family.safi}, {"nlri", to_hex(given.nlris)}};
    if (family.safi == safi::unicast && (family.afi == afi::ipv4 || family.afi == afi::ipv6)) {
        Json read;
        for (Reader in(given.nlris); !in.empty();) {
            if (given.has_path_ids)
                read["path_ids"].push_back(in.u32());
            read["prefixes"].push_back(read_prefix(in, family.afi == afi::ipv6).value_or(""));
        }
        if (std::ranges::count(read["prefixes"], Json("")) == 0)
            routes.update(read);
    }
    event[key].push_back(routes);
}

} // namespace

std::optional<std::string> read_prefix(Reader& in, bool v6) {
    const unsigned bits = in.u8();
    const View given = in.take((bits + 7) / 8);
    Bytes octets(v6 ? 16 : 4);
    if (!in.ok() || given.size() > octets.size())
        return std::nullopt;
    std::ranges::copy(given, octets.begin());
    return fmt::format("{}/{}", Address::from(octets)->str(), bits);
}

void add_path_attributes(BgpEvent& event, const Update& update) {
    if (update.announced) {
        Reader in(update.attributes.at(path_attribute::mp_reach));
        const View next_hop = in.take(in.skip(3).u8());
        if (update.announced->next_hop)
            event["next_hop"] = update.announced->next_hop->str();
        else if (!next_hop.empty())
            event["next_hop_octets"] = to_hex(next_hop);
        if (next_hop.size() == 32) // RFC 2545 section 3
            event["link_local_next_hop"] = Address::from(next_hop.last(16))->str();
    }
    for (const auto& [type, value] : update.attributes)
        if (!add_path_attribute(event, type, value))
            add_raw(event, "other_attributes", type, value);
    for (const auto& [type, value] : update.repeated_attributes)
        add_raw(event, "repeated_attributes", type, value);
}

void add_other_routes(BgpEvent& event, const Message& message, const Update& update, bool ipv4_has_path_ids) {
    const auto ipv4 = [&](View nlris) {
        return Update::Routes{.family = {afi::ipv4, safi::unicast}, .nlris = nlris, .has_path_ids = ipv4_has_path_ids};
    };
    Reader in(message.body);
    add_routes(event, "withdrawn", ipv4(in.take(in.u16())));
    add_routes(event, "announced", ipv4(in.skip(in.u16()).rest()));
    if (update.withdrawn)
        add_routes(event, "withdrawn", *update.withdrawn);
    if (update.announced)
        add_routes(event, "announced", *update.announced);
}

std::vector<std::pair<uint8_t, View>> capabilities_of(const Message& open) {
    std::vector<std::pair<uint8_t, View>> all;
    Reader in(open.body);
    const bool extended = in.skip(9).u8() != 0 && Reader(in).u8() == 255; // RFC 9072 section 2
    for (in.skip(extended ? 3 : 0); !in.empty();) {
        in.skip(1);
        for (Reader parameter(in.take(extended ? in.u16() : in.u8())); !parameter.empty();) {
            const uint8_t code = parameter.u8();
            all.emplace_back(code, parameter.take(parameter.u8()));
        }
    }
    return all;
}

void add_other_capabilities(BgpEvent& event, const Message& open) {
    constexpr std::array shown{capability::multiprotocol, capability::route_refresh, capability::extended_messages,
                               capability::graceful_restart, capability::four_octet_as};
    for (const auto& [code, value] : capabilities_of(open))
        if (std::ranges::count(shown, code) == 0)
            add_raw(event, "other_capabilities", code, value);
}

} // namespace srpmd::cli
