#include "agent/cli/collect/site.hpp"

#include "agent/cli/collect/metrics.hpp"
#include "agent/cli/page_files.hpp"
#include "agent/status/exposition.hpp"

#include <cmath>
#include <fmt/format.h>
#include <set>
#include <sstream>

namespace srpmd::cli {
namespace {

/// Starts the next member of a JSON array or object.
std::back_insert_iterator<std::string> next_member(std::string& json) {
    if (json.back() != '[' && json.back() != '{')
        json += ',';
    return std::back_inserter(json);
}

/// Each route is JSON text already. Joining the texts spares building the whole table as a tree.
std::string routes_json(const RouteTable& table) {
    std::string json =
        fmt::format(R"({{"time":{:.3f},"max_routes":{},"connections_refused":{},"sessions_over_limit":{},"speakers":[)",
                    seconds_since_1970(), table.max_routes, table.refused, table.over_limit);
    for (const auto& [peer, router_id] : table.speakers)
        fmt::format_to(next_member(json), R"({{"peer":"{}","peer_router_id":"{}"}})", peer.str(), router_id.str());
    json += R"(],"routes":[)";
    for (const auto& [speaker, stale, route] : table.rows)
        fmt::format_to(next_member(json),
                       R"({{"id":{},"peer":"{}","peer_router_id":"{}","stale":{},"received":{:.3f},{})", route->id,
                       speaker.first.str(), speaker.second.str(), stale, route->history.back().time,
                       std::string_view(route->json).substr(1));
    return json + "]}\n";
}

/// `query` is route IDs with commas between them. An ID that names no route is left out.
std::string history_json(const RouteTable& table, const std::string& query) {
    std::set<std::string> wanted;
    std::istringstream ids(query);
    for (std::string id; std::getline(ids, id, ',');)
        wanted.insert(id);
    const auto number = [](float value) { return std::isnan(value) ? "null" : fmt::to_string(value); };
    std::string json = "{";
    const auto write = [&](const std::string& key, const HeldRoute::History& history) {
        fmt::format_to(next_member(json), R"("{}":[)", key);
        for (const HeldRoute::Point& point : history)
            fmt::format_to(next_member(json), "[{:.3f},{},{},{},{}]", point.time, number(point.round_trip_us),
                           number(point.round_trip_loss), number(point.forward_us), number(point.forward_loss));
        json += ']';
    };
    for (const RouteTable::Row& row : table.rows) {
        const std::string id = std::to_string(row.route->id);
        if (!wanted.contains(id))
            continue;
        write(id, row.route->history);
        for (size_t position = 0; const HeldRoute::List& list : row.route->lists)
            write(fmt::format("{}.{}", id, ++position), list.history);
    }
    return json + "}\n";
}

} // namespace

std::vector<control::Resource> collector_site(const std::function<RouteTable()>& snapshot) {
    const auto file = [](std::string_view text) {
        return [text](const std::string&) { return [text] { return std::string(text); }; };
    };
    const auto view = [&](std::string (*render)(const RouteTable&)) {
        return
            [snapshot, render](const std::string&) { return [table = snapshot(), render] { return render(table); }; };
    };
    const auto history = [snapshot](const std::string& query) {
        return [table = snapshot(), query] { return history_json(table, query); };
    };
    return {
        {"/", "text/html; charset=utf-8", file(page_html)},
        {"/page.css", "text/css; charset=utf-8", file(page_css)},
        {"/page.js", "text/javascript; charset=utf-8", file(page_js)},
        {"/routes", "application/json", view(routes_json)},
        {"/history", "application/json", history},
        {"/metrics", status::Exposition::content_type, view(collector_metrics)},
    };
}

} // namespace srpmd::cli
