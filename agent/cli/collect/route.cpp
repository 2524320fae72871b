#include "agent/cli/collect/route.hpp"

#include "bgpls/codes.hpp"

#include <chrono>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using History = HeldRoute::History;

/// `subject` is a route or one of its lists.
History extended(const History* former, const BgpEvent& subject, double time) {
    const size_t kept = former ? std::min(former->size(), HeldRoute::max_points - 1) : 0;
    History history;
    history.reserve(kept + 1);
    if (former)
        history.assign(former->end() - static_cast<ptrdiff_t>(kept), former->end());
    const auto carried = [&](const char* direction, const char* key) {
        return subject.contains(direction) ? subject[direction].value(key, NAN) : NAN;
    };
    history.push_back({time, carried("round_trip", "avg_us"), carried("round_trip", "loss_percent"),
                       carried("forward", "avg_us"), carried("forward", "loss_percent")});
    return history;
}

/// `subject` is a candidate path, a segment list or a link. A delay shows that some probes are answered, however many
/// are lost.
bool is_dead(const BgpEvent& subject) {
    constexpr double highest_loss_percent = 50.3316; // RFC 8570 section 4.4
    bool has_highest_loss = false;
    bool has_delay = false;
    for (const char* direction : {"round_trip", "forward"})
        if (const auto metrics = subject.find(direction); metrics != subject.end()) {
            has_highest_loss |= metrics->value("loss_percent", 0.0) >= highest_loss_percent;
            has_delay |= metrics->contains("avg_us");
        }
    return subject.value("spf_status", 0) == bgpls::spf_status::unreachable || (has_highest_loss && !has_delay);
}

void mark_dead(BgpEvent& route) {
    if (route["type"] == "link" || route["type"] == "candidate-path")
        route["dead"] = is_dead(route);
    if (route.contains("segment_lists"))
        for (BgpEvent& list : route["segment_lists"])
            list["dead"] = is_dead(list);
}

} // namespace

double seconds_since_1970() {
    return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

std::shared_ptr<const HeldRoute> held_route(const BgpEvent& announcement, uint64_t id, const HeldRoute* former) {
    BgpEvent fields = announcement;
    fields.erase("event");
    mark_dead(fields);
    HeldRoute route{id, fields.dump(-1, ' ', false, BgpEvent::error_handler_t::replace)};
    route.json.shrink_to_fit();

    const double time = seconds_since_1970();
    route.history = extended(former ? &former->history : nullptr, fields, time);

    std::multimap<std::string_view, const History*> unclaimed;
    if (former)
        for (const HeldRoute::List& list : former->lists)
            unclaimed.emplace(list.segments, &list.history);
    for (const BgpEvent& list : fields.value("segment_lists", BgpEvent::array())) {
        std::string segments = list.at("segments").dump();
        const auto match = unclaimed.lower_bound(segments);
        const bool continues = match != unclaimed.end() && match->first == segments;
        route.lists.push_back({std::move(segments), extended(continues ? match->second : nullptr, list, time)});
        if (continues)
            unclaimed.erase(match);
    }
    return std::make_shared<const HeldRoute>(std::move(route));
}

} // namespace srpmd::cli
