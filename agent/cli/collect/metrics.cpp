#include "agent/cli/collect/metrics.hpp"

#include "agent/status/exposition.hpp"

#include <nlohmann/json.hpp>
#include <set>

namespace srpmd::cli {
namespace {

struct CarriedQuantity {
    const char* key;
    double per_base_unit;
    std::string_view name;
    std::string_view help;
    bool zero_is_absent = false;
};

constexpr std::array<CarriedQuantity, 5> carried_quantities{{
    {"avg_us", 1e6, "delay_seconds", "Average delay as received"},
    {"min_us", 1e6, "min_delay_seconds", "Lowest delay as received"},
    {"max_us", 1e6, "max_delay_seconds", "Highest delay as received"},
    {"variation_us", 1e6, "variation_seconds", "Delay variation as received", true}, // RFC 8570 section 4.3
    {"loss_percent", 100, "loss_ratio", "Loss as received"},
}};
constexpr std::array carried_directions{"round_trip", "forward"};

/// What a candidate path, a segment list or a link carries.
struct Series {
    Series(std::string its_labels, const BgpEvent& object, bool is_stale)
        : labels(std::move(its_labels)), stale(is_stale) {
        for (size_t direction = 0; direction < carried_directions.size(); ++direction) {
            const auto metrics = object.find(carried_directions[direction]);
            if (metrics == object.end())
                continue;
            anomalous = anomalous.value_or(false) || !metrics->at("anomalous").empty();
            for (size_t quantity = 0; quantity < carried_quantities.size(); ++quantity) {
                const CarriedQuantity& each = carried_quantities[quantity];
                if (metrics->contains(each.key) && !(each.zero_is_absent && metrics->at(each.key) == 0))
                    values[quantity][direction] = metrics->at(each.key).get<double>() / each.per_base_unit;
            }
        }
        for (const auto& [key, flag] : {std::pair{"valid", &valid}, {"active", &active}, {"dead", &dead}})
            if (object.contains(key))
                *flag = object[key].get<bool>();
    }

    std::string labels;
    std::optional<bool> stale, anomalous, valid, active, dead;
    std::array<std::array<std::optional<double>, carried_directions.size()>, carried_quantities.size()> values;
};

/// The first of these fields that the object has.
std::string first_field(const BgpEvent& object, std::initializer_list<const char*> keys) {
    for (const char* key : keys)
        if (const auto value = object.find(key); value != object.end())
            return value->is_string() ? value->get<std::string>() : value->dump();
    return "";
}

std::string node_label(std::string_view name, const BgpEvent& node) {
    return status::label(name, first_field(node, {"router_id", "ipv4_router_id", "ipv6_router_id", "igp_router_id"}));
}

std::string candidate_path_labels(const BgpEvent& route) {
    std::string labels = node_label("headend", route["headend"]);
    for (const char* key : {"policy", "color", "endpoint", "candidate_path", "origin", "originator", "discriminator"})
        labels += ',' + status::label(key, first_field(route, {key}));
    return labels;
}

std::string link_labels(const BgpEvent& route) {
    return fmt::format("{},{},{},{},{}", node_label("headend", route["local_node"]),
                       node_label("remote_node", route["remote_node"]),
                       status::label("local_address", first_field(route, {"local_ipv4", "local_ipv6", "local_id"})),
                       status::label("remote_address", first_field(route, {"remote_ipv4", "remote_ipv6", "remote_id"})),
                       status::label("safi", first_field(route, {"safi"})));
}

void write_series(status::Exposition& out, std::string_view scope, const std::vector<Series>& all) {
    const auto family = [&](std::string_view name, std::string_view help) {
        out.family(status::Counter::gauge, fmt::format("collector_{}_{}", scope, name), help);
    };
    for (size_t quantity = 0; quantity < carried_quantities.size(); ++quantity) {
        family(carried_quantities[quantity].name, carried_quantities[quantity].help);
        for (size_t direction = 0; direction < carried_directions.size(); ++direction) {
            const std::string more = status::label("direction", carried_directions[direction]);
            for (const Series& series : all)
                out.sample(series.labels, series.values[quantity][direction], more);
        }
    }
    const auto flag = [&](std::string_view name, std::string_view help, std::optional<bool> Series::* field) {
        family(name, help);
        for (const Series& series : all)
            if (const std::optional<bool> value = series.*field)
                out.sample(series.labels, *value ? 1 : 0);
    };
    flag("dead", "1 if it is unreachable, or has the highest loss and no delay", &Series::dead);
    flag("anomalous", "1 if any metric carries the A bit", &Series::anomalous);
    flag("valid", "1 if the headend calls it valid", &Series::valid);
    flag("active", "1 if the path is its policy's active one", &Series::active);
    flag("stale", "1 while the route is kept for a speaker that restarts", &Series::stale);
}

} // namespace

std::string collector_metrics(const RouteTable& table) {
    std::vector<Series> paths;
    std::vector<Series> lists;
    std::vector<Series> links;
    std::set<std::string> taken;
    for (const RouteTable::Row& row : table.rows) {
        const BgpEvent route = BgpEvent::parse(row.route->json);
        const bool is_link = route["type"] == "link";
        if (!is_link && route["type"] != "candidate-path")
            continue;
        std::string labels = fmt::format(R"({},peer="{}")", is_link ? link_labels(route) : candidate_path_labels(route),
                                         row.speaker.first.str());
        if (!taken.insert(labels).second) // the NLRIs differ in a field that has no label
            labels += fmt::format(R"(,route_id="{}")", row.route->id);
        (is_link ? links : paths).emplace_back(labels, route, row.stale);
        size_t position = 0;
        for (const BgpEvent& list : route.value("segment_lists", BgpEvent::array()))
            lists.emplace_back(fmt::format(R"({},segment_list_id="{}")", labels, ++position), list, row.stale);
    }

    using status::Counter;
    status::Exposition out;
    const auto single = [&](Counter::Kind kind, std::string_view name, std::string_view help, uint64_t value) {
        out.family(kind, name, help);
        out.sample("", value);
    };
    single(Counter::gauge, "collector_speakers", "Established BGP sessions", table.speakers.size());
    single(Counter::gauge, "collector_routes", "Routes in the table", table.rows.size());
    single(Counter::gauge, "collector_max_routes", "The limit of routes", table.max_routes);
    single(Counter::total, "collector_connections_refused", "Connections from outside the allow-list", table.refused);
    single(Counter::total, "collector_sessions_over_limit", "Sessions closed at the limit of routes", table.over_limit);
    write_series(out, "candidate_path", paths);
    write_series(out, "segment_list", lists);
    write_series(out, "link", links);
    return out.take();
}

} // namespace srpmd::cli
