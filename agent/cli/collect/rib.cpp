#include "agent/cli/collect/rib.hpp"

#include <nlohmann/json.hpp>

namespace srpmd::cli {

Rib::Gone Rib::open(const bgpls::Open& peer) {
    return erase_if([&](uint8_t safi, bool) {
        const auto* const family = peer.restarts({bgpls::afi::link_state, safi});
        return !family || !family->forwarding;
    });
}

Rib::Gone Rib::take(const BgpEvent& event) {
    if (event["event"] == "end-of-rib")
        return erase_if([&](uint8_t safi, bool stale) { return stale && safi == event["safi"]; });
    if (!event.contains("nlri"))
        return {};
    const std::pair key(event["safi"].get<uint8_t>(), from_hex(event["nlri"].get<std::string>()).value());
    if (event["event"] == "announce")
        stale_[key] = false;
    else
        stale_.erase(key);
    return {};
}

Rib::Gone Rib::interrupt(const bgpls::Open& peer, Time now) {
    Gone gone =
        erase_if([&](uint8_t safi, bool stale) { return stale || !peer.restarts({bgpls::afi::link_state, safi}); });
    for (auto& [key, stale] : stale_)
        stale = true;
    expires_ = stale_.empty() ? never : now + peer.graceful_restart->seconds * 1s;
    return gone;
}

Rib::Gone Rib::expire(Time now) {
    return now < expires_ ? Gone() : erase_if([](uint8_t, bool stale) { return stale; });
}

Rib::Gone Rib::erase_if(const std::function<bool(uint8_t safi, bool stale)>& goes) {
    Gone gone;
    std::erase_if(stale_, [&](const auto& each) {
        if (!goes(each.first.first, each.second))
            return false;
        gone.push_back(withdrawal_of(each.first.first, each.first.second));
        gone.back()["stale"] = true;
        return true;
    });
    if (std::ranges::none_of(stale_, [](const auto& each) { return each.second; }))
        expires_ = never;
    return gone;
}

} // namespace srpmd::cli
