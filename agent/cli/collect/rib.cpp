#include "agent/cli/collect/rib.hpp"

#include <nlohmann/json.hpp>

namespace srpmd::cli {

Rib::Gone Rib::open(const bgpls::Open& peer) {
    return erase_if([&](uint8_t safi, bool) {
        const auto* const family = peer.restarts({bgpls::afi::link_state, safi});
        return !family || !family->forwarding;
    });
}

Rib::Key Rib::key_of(const BgpEvent& event) {
    return {event["safi"].get<uint8_t>(), from_hex(event["nlri"].get<std::string>()).value()};
}

bool Rib::would_grow(const BgpEvent& event) const {
    return event["event"] == "announce" && event.contains("nlri") && !routes_.contains(key_of(event));
}

Rib::Gone Rib::take(const BgpEvent& event, const Describe& describe) {
    if (event["event"] == "end-of-rib")
        return erase_if([&](uint8_t safi, bool stale) { return stale && safi == event["safi"]; });
    if (!event.contains("nlri"))
        return {};
    if (event["event"] == "announce") {
        Entry& entry = routes_[key_of(event)];
        entry = {.route = describe ? describe(entry.route.get()) : nullptr};
    } else {
        routes_.erase(key_of(event));
    }
    return {};
}

Rib::Gone Rib::interrupt(const bgpls::Open& peer, Time now) {
    Gone gone =
        erase_if([&](uint8_t safi, bool stale) { return stale || !peer.restarts({bgpls::afi::link_state, safi}); });
    for (auto& [key, entry] : routes_)
        entry.stale = true;
    expires_ = routes_.empty() ? never : now + peer.graceful_restart->seconds * 1s;
    return gone;
}

Rib::Gone Rib::expire(Time now) {
    return now < expires_ ? Gone() : erase_if([](uint8_t, bool stale) { return stale; });
}

Rib::Gone Rib::erase_if(const std::function<bool(uint8_t safi, bool stale)>& goes) {
    Gone gone;
    std::erase_if(routes_, [&](const auto& each) {
        if (!goes(each.first.first, each.second.stale))
            return false;
        gone.push_back(withdrawal_of(each.first.first, each.first.second));
        gone.back()["stale"] = true;
        return true;
    });
    if (std::ranges::none_of(routes_, [](const auto& each) { return each.second.stale; }))
        expires_ = never;
    return gone;
}

} // namespace srpmd::cli
