#include "bgpls/route_queue.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

constexpr Duration announcement_gap = 1s; // RFC 8570 section 7
constexpr Duration rate_slack = 5ms;      // how much lateness of the caller's timer the rate limit makes up for
/// For what speakers on the way add: ORIGINATOR_ID, a CLUSTER_LIST or an AS path of some 25 entries, a longer next hop.
constexpr size_t reflection_room = 128;

/// What the lists of a route that is too large give up, each step on top of those before it.
constexpr std::array<std::pair<unsigned, std::string_view>, 6> shedding{{
    {0, ""},
    {list_metric, "TLV 1207"},
    {variation | rt_variation, "TLV 1207 and variation"},
    {min_max_delay | rt_min_max_delay, "TLV 1207, variation and min/max delay"},
    {delay | loss, "any metric but round-trip delay and loss"},
    {all_metrics, "metrics"},
}};

size_t digest_of(View update) {
    return std::hash<std::string_view>()({reinterpret_cast<const char*>(update.data()), update.size()});
}

/// It does not wait for the gap between announcements (RFC 9815 section 6.5.1).
bool is_link_failure(const Route& route) {
    const auto* const link = std::get_if<LinkRoute>(&route);
    return link && link->spf && link->spf->unreachable;
}

std::string size_warning(const Route& route, size_t shed, size_t max_size) {
    return fmt::format(
        "{} does not fit in {} octets with room for a route reflector, so {}; {}", describe(route), max_size,
        shed < shedding.size() ? fmt::format("its lists go without {}", shedding[shed].second) : "it is not advertised",
        max_size < max_extended_size ? "enable extended messages (RFC 8654) on the neighbor"
                                     : "give it fewer segment lists");
}

} // namespace

RouteQueue::RouteQueue(const RouteTable& table, Neighbor neighbor, const Envelope& envelope, unsigned families)
    : table_(table),
      neighbor_(std::move(neighbor)),
      envelope_(envelope),
      families_(families & (bgp_ls | bgp_ls_spf)),
      unfinished_(families_) {
    compare_all();
}

void RouteQueue::changed(const RouteKey& key, bool urgent, Time now) {
    if (const Route* const route = wanted(key)) {
        const auto slot = slots_.try_emplace(key).first;
        if (urgent && is_link_failure(*route))
            move(slot, urgent_queue, now);
        else if (slot->second.queue != urgent_queue && (urgent || slot->second.queue != normal_queue))
            move(slot, urgent ? urgent_queue : normal_queue, std::max(now, slot->second.quiet_until));
    } else if (const auto slot = slots_.find(key); slot != slots_.end()) {
        if (slot->second.digest)
            move(slot, withdrawal_queue, now);
        else
            move(slot, forget_queue, std::max(now, slot->second.quiet_until));
    }
}

void RouteQueue::withdraw_stale(const RouteKey& key, NlriKind kind, Time now) {
    if ((families_ & bgp_ls) && (kind & neighbor_.nlri & ~gate_.kinds) && !table_.routes().contains(key))
        move(slots_.try_emplace(key).first, withdrawal_queue, now);
}

void RouteQueue::refresh(AfiSafi family) {
    if (family_of(family) & families_)
        start_pass(Pass::repeat, family.safi);
}

void RouteQueue::reconfigure(const Neighbor& neighbor, const Envelope& envelope) {
    neighbor_ = neighbor;
    envelope_ = envelope;
    compare_all();
}

void RouteQueue::set_gate(const Gate& gate) {
    const Gate former = std::exchange(gate_, gate);
    if (former.kinds != gate.kinds || former.provisional != gate.provisional)
        compare_all();
}

void RouteQueue::compare_all() {
    for (const AfiSafi& family : families_in(families_))
        start_pass(Pass::compare, family.safi);
}

Time RouteQueue::deadline() const {
    Time due = passes_.empty() && !due_end_of_rib() ? never : Time{};
    for (const auto& queue : queues_)
        if (!queue.empty())
            due = std::min(due, queue.begin()->first.first);
    return std::max(due, next_update_);
}

std::optional<RouteQueue::Step> RouteQueue::next(Time now) {
    if (now < next_update_)
        return std::nullopt;
    auto step = choose(now);
    if (step && !step->update.empty() && neighbor_.max_update_rate != 0)
        next_update_ =
            (next_update_ >= now - rate_slack ? next_update_ : now) + Duration(1s) / neighbor_.max_update_rate;
    return step;
}

size_t RouteQueue::queued() const {
    size_t count = queues_[urgent_queue].size() + queues_[withdrawal_queue].size() + queues_[normal_queue].size();
    for (const Pass& pass : passes_)
        count += std::distance(table_.routes().upper_bound(pass.cursor),
                               table_.routes().lower_bound({static_cast<uint8_t>(pass.cursor.safi + 1), {}}));
    return count;
}

/// The route, if it exists and this neighbor is to have it.
const Route* RouteQueue::wanted(const RouteKey& key) const {
    const auto found = table_.routes().find(key);
    if (found == table_.routes().end() || !(family_of({afi::link_state, key.safi}) & families_))
        return nullptr;
    const Route& route = found->second;
    if (gate_.provisional && std::visit([](const auto& any) { return any.is_provisional(); }, route))
        if (const auto slot = slots_.find(key); slot == slots_.end() || !slot->second.digest)
            return nullptr;
    return kind_of(route) & neighbor_.nlri & ~gate_.kinds ? &route : nullptr;
}

/// As this neighbor gets it.
Bytes RouteQueue::nlri_of(const RouteKey& key) const {
    constexpr size_t protocol_field = 4; // after the type and the length
    Bytes nlri = key.nlri;
    if (key.safi == safi::link_state && nlri[protocol_field] == protocol_id::direct)
        nlri[protocol_field] = neighbor_.protocol_id;
    return nlri;
}

std::optional<AfiSafi> RouteQueue::due_end_of_rib() const {
    const unsigned due = gate_.end_of_rib ? unfinished_ & ~bgp_ls : unfinished_;
    if (due == 0 || !passes_.empty())
        return std::nullopt;
    return families_in(due).front();
}

void RouteQueue::move(Slots::iterator slot, Queue queue, Time not_before) {
    Slot& state = slot->second;
    if (state.queue != no_queue)
        queues_[state.queue].erase(state.place);
    state.queue = queue;
    state.place = {not_before, ++arrivals_};
    if (queue != no_queue)
        queues_[queue].emplace(state.place, slot);
}

std::optional<RouteQueue::Slots::iterator> RouteQueue::first_due(Queue queue, Time now) const {
    if (queues_[queue].empty() || queues_[queue].begin()->first.first > now)
        return std::nullopt;
    return queues_[queue].begin()->second;
}

void RouteQueue::start_pass(Pass::Purpose purpose, uint8_t safi) {
    const RouteKey start{safi, {}};
    if (std::ranges::none_of(passes_,
                             [&](const Pass& pass) { return pass.purpose == purpose && pass.cursor == start; }))
        passes_.push_back({purpose, start});
}

std::optional<RouteQueue::Step> RouteQueue::choose(Time now) {
    if (const auto slot = first_due(urgent_queue, now))
        return announce(*slot, now);
    if (first_due(withdrawal_queue, now))
        return withdraw(now);
    if (const auto slot = first_due(forget_queue, now)) {
        move(*slot, no_queue);
        slots_.erase(*slot);
        return Step{};
    }
    if (const auto family = due_end_of_rib()) {
        unfinished_ &= ~family_of(*family);
        return Step{encode_withdrawal(*family, {})};
    }
    // Changes and passes take turns, so that neither can starve the other.
    const auto slot = first_due(normal_queue, now);
    pass_goes_next_ = !pass_goes_next_;
    if (!passes_.empty() && (pass_goes_next_ || !slot))
        return continue_pass(now);
    return slot ? std::optional(announce(*slot, now)) : std::nullopt;
}

RouteQueue::Step RouteQueue::continue_pass(Time now) {
    Pass& pass = passes_.front();
    const auto route = table_.routes().upper_bound(pass.cursor);
    if (route == table_.routes().end() || route->first.safi != pass.cursor.safi) {
        passes_.pop_front();
        return {};
    }
    pass.cursor = route->first;
    changed(pass.cursor, false, now);
    if (!wanted(pass.cursor))
        return {};
    const auto slot = slots_.find(pass.cursor);
    slot->second.resend |= pass.purpose == Pass::repeat;
    return now >= slot->second.quiet_until ? announce(slot, now) : Step{};
}

RouteQueue::Step RouteQueue::announce(Slots::iterator slot, Time now) {
    auto& [key, state] = *slot;
    const Route* route = wanted(key);
    if (!route) { // a filter changed while it waited
        changed(key, false, now);
        return {};
    }
    move(slot, no_queue);
    auto [update, shed] = encode_to_fit(key, *route);
    Step step;
    if (shed > state.shed)
        step.warning = size_warning(*route, shed, envelope_.max_size);
    state.shed = shed;
    if (update.empty()) {
        if (state.digest)
            move(slot, withdrawal_queue, now);
    } else if (const size_t digest = digest_of(update); digest != state.digest || state.resend) {
        step.announces = kind_of(*route);
        step.is_new = !state.digest;
        advertised_ += step.is_new;
        state.digest = digest;
        state.resend = false;
        state.quiet_until = now + announcement_gap;
        step.update = std::move(update);
    }
    return step;
}

RouteQueue::Step RouteQueue::withdraw(Time now) {
    const uint8_t safi = (*first_due(withdrawal_queue, now))->first.safi;
    Bytes nlris;
    while (const auto slot = first_due(withdrawal_queue, now)) {
        auto& [key, state] = **slot;
        if (key.safi != safi || withdrawal_overhead + nlris.size() + key.nlri.size() > max_message_size)
            break;
        Writer(nlris).bytes(nlri_of(key));
        advertised_ -= std::exchange(state.digest, std::nullopt).has_value();
        move(*slot, wanted(key) ? no_queue : forget_queue, std::max(now, state.quiet_until));
    }
    return {encode_withdrawal({afi::link_state, safi}, nlris)};
}

/// The UPDATE and the step of `shedding` that made it fit; or no UPDATE and the step past the last.
std::pair<Bytes, uint8_t> RouteQueue::encode_to_fit(const RouteKey& key, const Route& route) const {
    Selection selection{.path = neighbor_.levels & path_level ? neighbor_.advertised_metrics : 0,
                        .list = neighbor_.levels & list_level ? neighbor_.advertised_metrics : 0,
                        .link = neighbor_.advertised_metrics};
    for (size_t shed = 0; shed < shedding.size(); ++shed) {
        selection.list &= ~shedding[shed].first;
        Bytes update = encode_announcement(envelope_, key.safi, nlri_of(key), table_.attribute_of(route, selection));
        if (update.size() + reflection_room <= envelope_.max_size)
            return {std::move(update), shed};
    }
    return {{}, shedding.size()};
}

} // namespace srpmd::bgpls
