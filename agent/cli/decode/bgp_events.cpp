#include "agent/cli/decode/bgp_events.hpp"

#include "agent/cli/decode/bgp_details.hpp"
#include "bgpls/received_codes.hpp"
#include "bgpls/sr_policy.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using namespace bgpls;
using Json = BgpEvent;
using Events = tl::expected<std::vector<BgpEvent>, Fault>;

/// An ordered object copies all its members, deeply, each time it outgrows its room.
Json roomy(Json object, size_t members) {
    object.get_ref<Json::object_t&>().reserve(members);
    return object;
}

template <typename T>
void add(Json& object, const char* key, const std::optional<T>& value) {
    if (!value)
        return;
    if constexpr (std::same_as<T, Address>)
        object[key] = value->str();
    else
        object[key] = *value;
}

void add_metrics(Json& object, const char* key, const Metrics& metrics) {
    if (metrics == Metrics{})
        return;
    Json& values = object[key] = roomy(Json::object(), 6);
    for (const auto& [name, us] : {std::pair{"avg_us", metrics.delay_us},
                                   {"min_us", metrics.min_us},
                                   {"max_us", metrics.max_us},
                                   {"variation_us", metrics.variation_us}})
        if (us)
            values[name] = static_cast<uint32_t>(*us);
    add<double>(values, "loss_percent", metrics.loss_percent);
    values["anomalous"] = Json::array();
    for (const auto& [name, set] : {std::pair{"delay", metrics.delay_anomalous},
                                    {"variation", metrics.variation_anomalous},
                                    {"loss", metrics.loss_anomalous}})
        if (set)
            values["anomalous"].push_back(name);
}

void add_tlvs(Json& object, const Performance& performance, const std::vector<Tlv>& unknown) {
    add_metrics(object, "round_trip", performance.round_trip);
    add_metrics(object, "forward", performance.forward);
    for (const Tlv& tlv : unknown)
        add_raw(object, "unknown_tlvs", tlv.type, tlv.value);
}

std::string origin_name(Origin origin) {
    switch (origin) {
    case Origin::pcep: return "pcep";
    case Origin::bgp: return "bgp";
    case Origin::configuration: return "configuration";
    }
    return std::to_string(static_cast<unsigned>(origin));
}

Json node_json(const NodeDescriptor& node) {
    Json object = Json::object();
    add(object, "asn", node.asn);
    add(object, "bgp_ls_id", node.bgp_ls_id);
    add(object, "area_id", node.area_id);
    add(object, "member_asn", node.member_asn);
    add(object, "router_id", node.router_id);
    if (const auto& id = node.igp_router_id)
        object["igp_router_id"] = Address::from(*id) ? Address::from(*id)->str() : to_hex(*id);
    add(object, "ipv4_router_id", node.ipv4_router_id);
    add(object, "ipv6_router_id", node.ipv6_router_id);
    return object;
}

void add_link_key(Json& event, const ReceivedNlri& nlri) {
    const LinkDescriptor& link = nlri.link;
    event["remote_node"] = node_json(nlri.remote);
    add(event, "local_ipv4", link.ipv4_interface);
    add(event, "remote_ipv4", link.ipv4_neighbor);
    add(event, "local_ipv6", link.ipv6_interface);
    add(event, "remote_ipv6", link.ipv6_neighbor);
    if (link.ids) {
        event["local_id"] = link.ids->first;
        event["remote_id"] = link.ids->second;
    }
    for (const LinkFamily family : {ipv4_link, ipv6_link})
        if (link.families & family)
            event["address_families"].push_back(family == ipv4_link ? "ipv4" : "ipv6");
}

void add_link_attribute(Json& event, const ReceivedAttribute& attribute) {
    const LinkState& link = attribute.link;
    add(event, "sequence", attribute.sequence);
    add(event, "spf_status", attribute.spf_status);
    add(event, "local_router_id", attribute.local_router_id);
    add(event, "remote_router_id", attribute.remote_router_id);
    add(event, "igp_metric", link.igp_metric);
    add(event, "te_metric", link.te_metric);
    add(event, "admin_group", link.admin_group);
    for (size_t bit = 0; bit < protection_names.size(); ++bit)
        if (link.protection.value_or(0) & 1 << bit)
            event["protection"].push_back(protection_names[bit]);
    if (!link.srlgs.empty())
        event["srlgs"] = link.srlgs;
    add(event, "max_bps", link.max_bandwidth);
    add(event, "max_reservable_bps", link.max_reservable_bandwidth);
    add(event, "unreserved_bps", link.unreserved_bandwidth);
    add(event, "residual_bps", link.bandwidths.residual);
    add(event, "available_bps", link.bandwidths.available);
    add(event, "utilized_bps", link.bandwidths.utilized);
}

Json route_event(const char* name, const ReceivedNlri& nlri) {
    Json event = roomy({{"event", name}, {"safi", nlri.safi}, {"type", nlri.type}, {"nlri", to_hex(nlri.whole)}}, 40);
    add(event, "path_id", nlri.path_id);
    const bool is_link = nlri.type == nlri_type::link;
    const bool is_path = nlri.type == nlri_type::candidate_path && nlri.path;
    if (nlri.type < nlri_type::node || nlri.type > nlri_type::srv6_sid)
        return event;
    if (is_path || is_link || nlri.type == nlri_type::node)
        event["type"] = is_path ? "candidate-path" : is_link ? "link" : "node";
    event["protocol_id"] = nlri.protocol;
    event["instance_id"] = nlri.instance_id;
    event[is_path ? "headend" : "local_node"] = node_json(nlri.local);
    if (is_link)
        add_link_key(event, nlri);
    add_key_details(event, nlri);
    if (!is_path)
        return event;
    event["color"] = nlri.path->color;
    event["endpoint"] = nlri.path->endpoint.str();
    event["origin"] = origin_name(nlri.path->origin);
    event["originator_asn"] = nlri.path->originator_asn;
    event["originator"] = nlri.path->originator.str();
    event["discriminator"] = nlri.path->discriminator;
    return event;
}

Json list_json(const ReceivedList& list) {
    Json object = roomy(Json::object(), 12);
    add(object, "id", list.id);
    object["weight"] = list.weight;
    object["flags"] = list.flags;
    object["valid"] = (list.flags & list_flag::verified) && (list.flags & list_flag::resolved);
    Json& segments = object["segments"] = Json::array();
    for (const ReceivedSegment& segment : list.segments) {
        if (segment.label)
            segments.push_back(*segment.label);
        else
            segments.push_back(segment.sid ? segment.sid->str() : "type-" + std::to_string(segment.type));
    }
    add_tlvs(object, list.performance, list.unknown);
    for (const auto& [type, value] : list.metrics)
        object["metrics"].push_back({{"type", type}, {"value", value}});
    return object;
}

Json segments_json(const Segments& segments) {
    Json all = segments.labels;
    for (const Address& sid : segments.sids)
        all.push_back(sid.str());
    return all;
}

void add_binding_sid(Json& event, const Segments& binding_sid) {
    if (!binding_sid.empty())
        event["binding_sid"] = segments_json(binding_sid).back();
    if (binding_sid.size() > 1)
        event["binding_sids"] = segments_json(binding_sid);
}

void add_attribute(Json& event, const ReceivedAttribute& attribute) {
    add(event, "policy", attribute.policy_name);
    add(event, "candidate_path", attribute.name);
    if (attribute.state) {
        event["preference"] = attribute.state->preference;
        event["priority"] = attribute.state->priority;
        event["flags"] = attribute.state->flags;
        event["active"] = (attribute.state->flags & path_flag::active) != 0;
        event["valid"] = (attribute.state->flags & path_flag::valid) != 0;
        if (attribute.state->flags & path_flag::drop_upon_invalid)
            event["drop_upon_invalid"] = true;
    }
    add_binding_sid(event, attribute.binding_sid);
    add_link_attribute(event, attribute);
    add_tlvs(event, attribute.performance, attribute.unknown);
    for (const ReceivedList& list : attribute.lists)
        event["segment_lists"].push_back(list_json(list));
}

Json sr_policy_event(const char* name, const SrPolicyNlri& nlri) {
    Json event{{"event", name},       {"safi", safi::sr_policy},         {"type", "sr-policy"},
               {"color", nlri.color}, {"endpoint", nlri.endpoint.str()}, {"distinguisher", nlri.distinguisher}};
    add(event, "path_id", nlri.path_id);
    return event;
}

void add_signaled(Json& event, const Update& update, const SrPolicyRoutes& routes) {
    const SignaledPath& path = routes.path;
    add_binding_sid(event, path.binding_sid);
    if (path.drops_upon_invalid)
        event["drop_upon_invalid"] = true;
    event["no_advertise"] = routes.provenance.no_advertise;
    event["route_targets"] = segments_json({routes.provenance.route_targets});
    add(event, "unsupported_sub_tlv", path.unsupported);
    for (const SignaledList& list : path.lists) {
        Json object = Json::object();
        add(object, "unsupported_sub_tlv", list.unsupported);
        event["segment_lists"].push_back(object);
    }
    add_tunnel(event, update);
    add_path_attributes(event, update);
}

/// The size of AS numbers is the session's, which a lone message does not tell.
Decoded<SrPolicyRoutes> well_formed_policies(const Update& update) {
    auto routes = decode_sr_policies(update, true);
    if (routes && routes->fault && !decode_sr_policies(update, false)->fault)
        routes = decode_sr_policies(update, false);
    return routes && routes->fault ? tl::unexpected(*routes->fault) : routes;
}

Events one(const Json& event) {
    return std::vector<BgpEvent>(1, event);
}

std::vector<BgpEvent> link_state_events(const Update& update, const LinkStateRoutes& routes) {
    std::vector<BgpEvent> events;
    events.reserve(routes.withdrawn.size() + routes.announced.size());
    for (const ReceivedNlri& nlri : routes.withdrawn)
        events.push_back(route_event("withdraw", nlri));
    for (const ReceivedNlri& nlri : routes.announced) {
        Json& event = events.emplace_back(route_event("announce", nlri));
        add_path_attributes(event, update);
        add_attribute(event, routes.attribute);
        add_link_state_details(event, update, routes.attribute);
    }
    return events;
}

Events update_events(const Message& message, const RoundTripCodes& codes, const std::set<AfiSafi>& add_path) {
    auto update = decode_update(message);
    if (update)
        for (std::optional<Update::Routes>* routes : {&update->announced, &update->withdrawn})
            if (*routes)
                (*routes)->has_path_ids = add_path.contains((*routes)->family);
    const auto routes = update.and_then([&](const Update& decoded) { return decode_link_state(decoded, codes); });
    const auto policies = routes.and_then([&](const LinkStateRoutes&) { return well_formed_policies(*update); });
    if (!policies)
        return tl::unexpected(
            Fault{.cause = policies.error().cause, .offset = policies.error().offset_in(message.whole)});
    if (update->end_of_rib)
        return one({{"event", "end-of-rib"}, {"afi", update->end_of_rib->afi}, {"safi", update->end_of_rib->safi}});
    std::vector<BgpEvent> events = link_state_events(*update, *routes);
    for (const SrPolicyNlri& nlri : policies->withdrawn)
        events.push_back(sr_policy_event("withdraw", nlri));
    for (const SrPolicyNlri& nlri : policies->announced)
        add_signaled(events.emplace_back(sr_policy_event("announce", nlri)), *update, *policies);
    Json others{{"event", "update"}};
    add_other_routes(others, message, *update, add_path.contains({afi::ipv4, safi::unicast}));
    if (others.size() > 1 || events.empty()) {
        add_path_attributes(others, *update);
        events.push_back(std::move(others));
    }
    return events;
}

Events open_events(const Message& message, const Open& open) {
    Json families = Json::array();
    for (const AfiSafi& family : open.families)
        families.push_back({{"afi", family.afi}, {"safi", family.safi}});
    Json event({{"event", "open"},
                {"asn", open.asn},
                {"router_id", open.router_id.str()},
                {"hold_time", open.hold_time},
                {"families", families},
                {"four_octet_as", open.four_octet_as},
                {"route_refresh", open.route_refresh},
                {"extended_messages", open.extended_messages}});
    if (const auto& restart = open.graceful_restart) {
        Json& offer = event["graceful_restart"] = {
            {"restarted", restart->restarted}, {"restart_time", restart->seconds}, {"families", Json::array()}};
        for (const auto& [family, forwarding] : restart->families)
            offer["families"].push_back({{"afi", family.afi}, {"safi", family.safi}, {"forwarding", forwarding}});
    }
    add_other_capabilities(event, message);
    return one(event);
}

Events notification_events(const Message& message) {
    Json event{{"event", "notification"}, {"code", message.body[0]}, {"subcode", message.body[1]}};
    if (message.body.size() > 2)
        event["data"] = to_hex(message.body.subspan(2));
    event["reason"] = describe(decode_notification(message));
    return one(event);
}

Events refresh_events(const Message& message) {
    Json event{{"event", "route-refresh"}, {"afi", Reader(message.body).u16()}, {"safi", message.body[3]}};
    if (message.body[2] != 0) // RFC 7313 section 3.2
        event["subtype"] = message.body[2];
    if (message.body.size() > 4)
        event["data"] = to_hex(message.body.subspan(4));
    return one(event);
}

} // namespace

std::optional<std::vector<BgpEvent>> events_without_attribute(const Message& message) {
    auto update = decode_update(message);
    if (!update)
        return std::nullopt;
    update->attributes.erase(path_attribute::link_state);
    const auto routes = decode_link_state(*update, {});
    return routes ? std::optional(link_state_events(*update, *routes)) : std::nullopt;
}

BgpEvent withdrawal_of(uint8_t safi, View nlri) {
    const Bytes update = encode_withdrawal({afi::link_state, safi}, nlri);
    return update_events(first_message(update).value().value(), {}, {}).value().front();
}

Events events_of(const Message& message, const RoundTripCodes& codes, const std::set<AfiSafi>& add_path) {
    switch (message.type) {
    case MessageType::update: return update_events(message, codes, add_path);
    case MessageType::open:
        return decode_open(message).and_then([&](const Open& open) { return open_events(message, open); });
    case MessageType::notification: return notification_events(message);
    case MessageType::route_refresh: return refresh_events(message);
    case MessageType::keepalive: break;
    }
    return one({{"event", "keepalive"}});
}

} // namespace srpmd::cli
