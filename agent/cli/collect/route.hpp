// What the collector remembers of a route, and a snapshot of all its routes.
#pragma once

#include "agent/cli/decode/bgp_events.hpp"

#include <memory>

namespace srpmd::cli {

/// An announcement replaces it whole, so a snapshot can share it with another thread.
struct HeldRoute {
    static constexpr size_t max_points = 60;

    /// One announcement. A value that it did not carry is NaN.
    struct Point {
        double time; ///< seconds since 1970
        float round_trip_us;
        float round_trip_loss;
        float forward_us;
        float forward_loss;
    };

    using History = std::vector<Point>; ///< the oldest first; never empty
    struct List {
        std::string segments; ///< as JSON. A list's position may change, and its history follows its segments
        History history;
    };

    uint64_t id = 0;  ///< stays the same until the route leaves the table
    std::string json; ///< the fields of its last announcement and `dead`, as one object
    History history;
    std::vector<List> lists; ///< in the order of the announcement
};

/// The route as announced just now, with the history of `former`, if there is one.
std::shared_ptr<const HeldRoute> held_route(const BgpEvent& announcement, uint64_t id, const HeldRoute* former);

double seconds_since_1970();

struct RouteTable {
    using Speaker = std::pair<Address, Address>; ///< its address and its BGP identifier

    struct Row {
        Speaker speaker;
        bool stale = false;
        std::shared_ptr<const HeldRoute> route;
    };

    std::vector<Speaker> speakers; ///< those whose session is established
    std::vector<Row> rows;
    size_t max_routes = 0;
    uint64_t refused = 0;    ///< connections, for want of an --allow
    uint64_t over_limit = 0; ///< sessions closed for --max-routes
};

} // namespace srpmd::cli
