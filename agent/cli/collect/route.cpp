#include "agent/cli/collect/route.hpp"

#include <chrono>
#include <cmath>
#include <nlohmann/json.hpp>

namespace srpmd::cli {

double seconds_since_1970() {
    return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

std::shared_ptr<const HeldRoute> held_route(const BgpEvent& announcement, uint64_t id, const HeldRoute* former) {
    BgpEvent fields = announcement;
    fields.erase("event");
    HeldRoute route{id, fields.dump(-1, ' ', false, BgpEvent::error_handler_t::replace)};
    route.json.shrink_to_fit();

    const size_t kept = former ? std::min(former->history.size(), HeldRoute::max_points - 1) : 0;
    route.history.reserve(kept + 1);
    if (former)
        route.history.assign(former->history.end() - static_cast<ptrdiff_t>(kept), former->history.end());
    const auto carried = [&](const char* direction, const char* key) {
        return fields.contains(direction) ? fields[direction].value(key, NAN) : NAN;
    };
    route.history.push_back({seconds_since_1970(), carried("round_trip", "avg_us"),
                             carried("round_trip", "loss_percent"), carried("forward", "avg_us"),
                             carried("forward", "loss_percent")});
    return std::make_shared<const HeldRoute>(std::move(route));
}

} // namespace srpmd::cli
