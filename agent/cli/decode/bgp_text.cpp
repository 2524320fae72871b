// Renders the events of bgp_events.hpp.
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/os/log.hpp"
#include "agent/status/table.hpp"
#include "bgpls/received_codes.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using Json = BgpEvent;

std::string plain(const Json& value) {
    if (value.is_object() && value.size() == 2 && value.contains("type") && value.contains("value"))
        return value["type"].dump() + "=" + value["value"].get<std::string>();
    return value.is_string() ? value.get<std::string>() : value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

/// The name of a field in words, and its value or values.
status::Row field_cells(const std::string& key, const Json& field) {
    const bool is_bandwidth = key.ends_with("_bps");
    std::string name = is_bandwidth ? key.substr(0, key.size() - 3) + "bandwidth" : key;
    std::ranges::replace(name, '_', ' ');
    std::vector<std::string> values;
    for (const Json& value : field.is_array() ? field : Json::array({field}))
        values.push_back(is_bandwidth ? status::format_bandwidth(value.get<double>()) : plain(value));
    return {name, log::printable(fmt::to_string(fmt::join(values, " ")))};
}

/// "name value" for each of these fields that the object has.
std::vector<std::string> phrases(const Json& object, std::initializer_list<const char*> keys) {
    std::vector<std::string> found;
    for (const char* key : keys)
        if (object.contains(key) && !object[key].empty())
            found.push_back(fmt::to_string(fmt::join(field_cells(key, object[key]), " ")));
    return found;
}

std::string text(const Json& object, const char* key) {
    return object.contains(key) ? plain(object[key]) : "-";
}

/// The elements of an array that may be absent.
Json elements(const Json& object, const char* key) {
    return object.value(key, Json::array());
}

status::Row metric_cells(const Json& metrics, const char* direction) {
    const auto value = [&](const char* key) {
        return metrics.contains(key) ? std::optional(metrics[key].get<double>()) : std::nullopt;
    };
    const auto mark = [&](const char* name) {
        return std::ranges::any_of(metrics["anomalous"], [&](const Json& set) { return set == name; }) ? " (A)" : "";
    };
    return {direction,
            status::format_delay(value("avg_us")) + (value("avg_us") ? mark("delay") : ""),
            status::format_delay(value("min_us")),
            status::format_delay(value("max_us")) + (value("avg_us") ? "" : mark("delay")),
            status::format_delay(value("variation_us")) + mark("variation"),
            status::format_percent(value("loss_percent")) + mark("loss")};
}

/// A row for each direction of a path or a list, then one for each TLV that has no column.
void add_rows(std::vector<status::Row>& rows, const Json& subject, const std::string& name) {
    std::vector<status::Row> directions;
    for (const auto& [key, direction] : {std::pair{"round_trip", "round trip"}, {"forward", "forward"}})
        if (subject.contains(key))
            directions.push_back(metric_cells(subject[key], direction));
    if (directions.empty())
        directions.emplace_back(6, "-");

    std::string segments;
    for (const Json& segment : elements(subject, "segments"))
        segments += plain(segment) + " ";
    if (subject.contains("segments") && !subject.value("valid", true))
        segments += "(invalid)";
    status::Row row{"", name, subject.contains("weight") ? text(subject, "weight") : ""};
    for (const status::Row& cells : directions) {
        row.insert(row.end(), cells.begin(), cells.end());
        row.push_back(std::exchange(segments, ""));
        rows.push_back(std::exchange(row, status::Row(3)));
    }
    const auto note = [&](const std::string& words) { rows.emplace_back(9).push_back(words); };
    if (subject.contains("unsupported_sub_tlv"))
        note("unsupported sub-TLV " + text(subject, "unsupported_sub_tlv"));
    for (const Json& metric : elements(subject, "metrics"))
        note(fmt::format("metric type {}: {}", text(metric, "type"), text(metric, "value")));
    for (const Json& tlv : elements(subject, "unknown_tlvs"))
        note(fmt::format("TLV {}: {}", text(tlv, "type"), text(tlv, "value")));
    for (const std::string& phrase :
         phrases(subject, {"repeated_tlvs", "segment_tlvs", "algorithm", "explicit_null_policy", "other_attributes"}))
        note(phrase);
}

/// Whether the field is no row of attribute_table(): another row shows it, or it says nothing.
bool is_implied(const Json& event, const std::string& key) {
    return key == "forward" || event.contains(key + "s") || (key == "bgp_origin" && event[key] == "igp") ||
           (key == "as_path" && event[key].empty());
}

/// What the attributes of a route other than a policy's hold, a row for each field.
std::string attribute_table(const Json& event) {
    std::vector<status::Row> rows;
    bool in_attribute = false;
    for (const auto& field : event.items()) {
        in_attribute = in_attribute || field.key() == "bgp_origin";
        if (!std::exchange(in_attribute, in_attribute || field.key() == "next_hop") || is_implied(event, field.key()))
            continue;
        const bool of_tlvs = field.value().is_array() && field.key().ends_with("_tlvs"); // too long to share a row
        for (const Json& value : of_tlvs ? field.value() : Json::array({field.value()})) {
            const status::Row cells = field_cells(field.key(), value);
            rows.push_back({"", cells[0], cells[1]});
        }
    }
    if (event.contains("forward")) {
        const status::Row cells = metric_cells(event["forward"], "");
        for (size_t column = 1; const char* name : {"delay", "min delay", "max delay", "variation", "loss"})
            if (const std::string& cell = cells[column++]; cell != "-")
                rows.push_back({"", name, cell});
    }
    return rows.empty() ? "" : status::format_table(rows);
}

std::string route_table(const Json& event) {
    if (!event.contains("color"))
        return attribute_table(event);
    std::vector<status::Row> rows{
        {"", "", "WEIGHT", "DIRECTION", "DELAY", "MIN", "MAX", "VARIATION", "LOSS", "SEGMENTS"}};
    add_rows(rows, event, "path");
    size_t position = 0;
    for (const Json& list : elements(event, "segment_lists"))
        add_rows(rows, list, fmt::format("list {}", list.value("id", ++position)));
    return status::format_table(rows);
}

std::string type_name(const Json& type) {
    if (type == bgpls::nlri_type::ipv4_prefix || type == bgpls::nlri_type::ipv6_prefix)
        return "prefix";
    if (type == bgpls::nlri_type::srv6_sid)
        return "srv6-sid";
    return type.is_string() ? plain(type) : "NLRI type " + plain(type);
}

/// The descriptors that tell apart routes whose headings would be the same.
std::string other_descriptors(const Json& event) {
    std::string words;
    for (const char* node : {"headend", "local_node", "remote_node"})
        for (const std::string& phrase : phrases(event.value(node, Json::object()), {"unknown_tlvs", "repeated_tlvs"}))
            words += fmt::format(", {} {}", node, phrase);
    for (const std::string& phrase :
         phrases(event, {"path_id", "mt_id", "ospf_route_type", "unknown_descriptors", "repeated_descriptors"}))
        words += ", " + phrase;
    return words;
}

std::string topology_heading(const Json& event) {
    const auto node = [&](const char* key) {
        const Json& ids = event[key];
        return text(ids, ids.contains("router_id") ? "router_id" : "igp_router_id") +
               (ids.contains("asn") ? " AS " + text(ids, "asn") : "");
    };
    std::string heading = fmt::format(" SAFI {} {} ", text(event, "safi"), type_name(event["type"]));
    for (const char* key : {"prefix", "sid"})
        if (event.contains(key))
            heading += text(event, key) + " of ";
    heading += node("local_node");
    if (event.contains("remote_node"))
        heading += " to " + node("remote_node");
    for (const auto& [local, remote] :
         {std::pair{"local_ipv4", "remote_ipv4"}, {"local_ipv6", "remote_ipv6"}, {"local_id", "remote_id"}})
        if (event.contains(local) || event.contains(remote))
            heading += fmt::format(", {} to {}", text(event, local), text(event, remote));
    for (const Json& family : elements(event, "address_families"))
        heading += " " + plain(family);
    return heading;
}

std::string route_heading(const Json& event) {
    if (event.contains("local_node"))
        return topology_heading(event);
    if (!event.contains("color"))
        return fmt::format(" SAFI {} NLRI type {}: {}", text(event, "safi"), text(event, "type"), text(event, "nlri"));
    std::string heading;
    if (event.contains("policy") || event.contains("candidate_path"))
        heading = fmt::format(" {}/{}", text(event, "policy"), text(event, "candidate_path"));
    const char* const number = event.contains("headend") ? "discriminator" : "distinguisher";
    heading += event.contains("headend") ? " headend " + text(event["headend"], "router_id") : " SAFI 73";
    heading += fmt::format(" color {} endpoint {} {} {}", text(event, "color"), text(event, "endpoint"), number,
                           text(event, number));
    for (const Json& target : elements(event, "route_targets"))
        heading += " route-target " + plain(target);
    if (event.value("no_advertise", false))
        heading += " no-advertise";
    if (event.contains("binding_sid"))
        heading += " binding-sid " + text(event, "binding_sid");
    if (event.contains("preference"))
        heading += " preference " + text(event, "preference");
    if (event.contains("valid"))
        heading += event["active"] == true ? (event["valid"] == true ? " active" : " dropping")
                                           : (event["valid"] == true ? " standby" : " invalid");
    return heading;
}

std::string fields(const Json& event) {
    std::string words;
    for (const auto& field : event.items()) {
        if (field.key() == "state")
            words += " " + plain(field.value());
        else if (field.key() == "reason")
            words += ": " + plain(field.value());
        else if (field.key() != "event")
            words += fmt::format(" {} {}", field.key(), plain(field.value()));
    }
    return words;
}

} // namespace

std::string format_event(const BgpEvent& event, bool json) {
    if (json) // a name from the wire need not be UTF-8
        return event.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
    const std::string heading =
        text(event, "event") +
        (event.contains("type") ? route_heading(event) + other_descriptors(event) : fields(event));
    return log::printable(heading) + '\n' + (event["event"] == "announce" ? route_table(event) : "");
}

} // namespace srpmd::cli
