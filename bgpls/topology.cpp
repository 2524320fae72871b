#include "bgpls/topology.hpp"

#include "bgpls/codes.hpp"
#include "bgpls/tlv.hpp"

#include <fmt/core.h>
#include <utility>

namespace srpmd::bgpls {
namespace {

constexpr Duration retry_delay = 1s;
/// A number is outbid for ever, so one UPDATE must not be able to use up the rest.
constexpr uint64_t highest_outbid = UINT64_MAX - (uint64_t{1} << 48);

SpfVersion& version_of(Route& route) {
    auto* const link = std::get_if<LinkRoute>(&route);
    return link ? *link->spf : *std::get<NodeRoute>(route).spf;
}

} // namespace

Route Topology::route_of(const Entries::value_type& entry, const std::optional<SpfVersion>& spf) {
    if (!entry.first)
        return NodeRoute{spf};
    return LinkRoute{std::make_shared<const LinkRoute::Link>(LinkRoute::Link{*entry.first, entry.second.state}), spf};
}

void Topology::configure(const SpfTimers& timers, Numbers numbers, Time now) {
    timers_ = timers;
    numbers_ = std::move(numbers);
    for (auto& entry : entries_)
        publish(entry, false, now);
}

void Topology::set_node(bool present, Time now) {
    const auto found = entries_.find(std::nullopt);
    if (present && found == entries_.end()) {
        auto& entry = *entries_.try_emplace(std::nullopt).first;
        changed_(table_.put(safi::link_state, route_of(entry, {})), false);
        publish(entry, false, now);
    } else if (!present && found != entries_.end()) {
        erase(*found, false);
        erase(*found, true);
        entries_.erase(found);
    }
}

void Topology::advertise(const LinkKey& link, const LinkState& state, bool urgent, Time now) {
    auto& entry = *entries_.try_emplace(link).first;
    entry.second.state = state;
    entry.second.withdraw_at = never;
    changed_(table_.put(safi::link_state, route_of(entry, {})), urgent);
    publish(entry, urgent, now);
}

void Topology::withdraw(const LinkKey& link, Time now) {
    const auto found = entries_.find(link);
    if (found == entries_.end() || found->second.withdraw_at != never)
        return;
    erase(*found, false);
    Entry& entry = found->second;
    entry.state.forward = {}; // they describe the link as it was
    entry.state.bandwidths = {};
    entry.withdraw_at = now + timers_.withdraw_delay;
    deadline_ = std::min(deadline_, entry.withdraw_at);
    publish(*found, true, now);
}

/// Gives the BGP-LS-SPF route a new version, unless the one in the table will do.
void Topology::publish(Entries::value_type& each, bool urgent, Time now) {
    Entry& entry = each.second;
    entry.retry_at = never;
    if (!numbers_)
        return erase(each, true);
    Route route = route_of(each, SpfVersion{.unreachable = entry.withdraw_at != never});
    const auto held = table_.routes().find(table_.key_of(safi::link_state_spf, route));
    if (held != table_.routes().end()) {
        Route former = held->second;
        version_of(route).sequence = version_of(former).sequence;
        if (version_of(route).sequence > entry.floor &&
            table_.attribute_of(route, {}) == table_.attribute_of(former, {}))
            return;
    }
    if (const auto sequence = numbers_(entry.floor)) {
        version_of(route).sequence = *sequence;
        return changed_(table_.put(safi::link_state_spf, std::move(route)), urgent);
    }
    erase(each, true); // the former version is no longer true
    entry.retry_at = now + retry_delay;
    deadline_ = std::min(deadline_, entry.retry_at);
}

void Topology::erase(const Entries::value_type& entry, bool spf) {
    const RouteKey key = spf ? table_.key_of(safi::link_state_spf, route_of(entry, SpfVersion()))
                             : table_.key_of(safi::link_state, route_of(entry, {}));
    if (table_.erase(key))
        changed_(key, false);
}

std::string Topology::heard(View nlri, uint64_t sequence, View attribute, Time now) {
    const auto held = table_.routes().find({safi::link_state_spf, {nlri.begin(), nlri.end()}});
    if (held == table_.routes().end())
        return "";
    Route ours = held->second;
    Bytes theirs(attribute.begin(), attribute.end());
    sort_tlvs(theirs);
    const uint64_t own = version_of(ours).sequence;
    if (sequence < own || (sequence == own && theirs == table_.attribute_of(ours, {})))
        return "";
    const std::string warning =
        fmt::format("{} came back with sequence number {}, and ours is {}", describe(ours), sequence, own);
    if (sequence > highest_outbid)
        return warning + "; that is too near the last number to be outbid";

    const auto* const link = std::get_if<LinkRoute>(&ours);
    Entry& entry = entries_.at(link ? Subject(link->link->key) : std::nullopt);
    const bool again = std::exchange(entry.contested, true);
    entry.rival = std::max(entry.rival, sequence);
    entry.answer_at = std::min(entry.answer_at, again ? now + timers_.readvertise_delay : now);
    deadline_ = std::min(deadline_, entry.answer_at);
    advance(now);
    return warning + (again ? "; check that no other speaker has this asn and router-id" : "; moving past it");
}

void Topology::advance(Time now) {
    if (now < deadline_)
        return;
    deadline_ = never;
    for (auto each = entries_.begin(); each != entries_.end();) {
        Entry& entry = each->second;
        if (entry.withdraw_at <= now) {
            erase(*each, true);
            each = entries_.erase(each);
            continue;
        }
        const bool answers = entry.answer_at <= now;
        if (answers) {
            entry.floor = entry.rival;
            entry.answer_at = never;
        }
        if (answers || entry.retry_at <= now)
            publish(*each, answers, now);
        deadline_ = std::min({deadline_, entry.withdraw_at, entry.retry_at, entry.answer_at});
        ++each;
    }
}

} // namespace srpmd::bgpls
