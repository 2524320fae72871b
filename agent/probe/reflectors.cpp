#include "agent/probe/reflectors.hpp"

namespace srpmd::probe {
namespace {

/// Probes on a slower path than the one that showed an absence were sent this much outside it.
constexpr Duration absence_margin = 500ms;
/// Long enough to pass over a lost probe or two at the shortest intervals, and shorter than any restart.
constexpr Duration reply_grace = 30ms;

} // namespace

bool Reflector::shares_ports(const Binding& binding) const {
    const Origin& own = binding.origin;
    const auto lowest = static_cast<uint16_t>(std::max<int>(0, own.first_port - static_cast<int>(config::max_flows)));
    uint32_t lists = 0;
    for (auto other = bindings_.lower_bound({own.source, lowest, 0}); other != bindings_.end(); ++other) {
        const Origin& origin = other->first;
        if (origin.source != own.source || origin.first_port >= own.first_port + own.flows)
            break;
        lists += origin.first_port + origin.flows > own.first_port ? other->second.lists : 0;
    }
    return lists > 1;
}

void Reflector::refused(Time sent, Time now) {
    if (returned_ != never && !was_absent(sent)) {
        absent_from_ = std::min(sent, heard_ == Time::min() ? Time() : heard_) - absence_margin;
        first_refusal_ = now;
    }
    last_refusal_ = now;
    returned_ = heard_ > sent && returned_ != never ? now : never;
}

void Reflector::answered(Binding& binding, Time sent, Time now) {
    binding.heard = std::max(binding.heard, sent);
    heard_ = std::max(heard_, sent);
    if (returned_ == never)
        returned_ = now;
}

bool Reflector::has_run_since(Time sent) const {
    return heard_ > sent + absence_margin;
}

/// A host's addresses share its limit on ICMP errors, and one of them may take all. Reflectors that began to refuse
/// together are therefore taken for one.
void Reflector::review_absence(Time time, Duration spacing) {
    if (absent_since() == never || last_refusal_ >= time)
        return;
    for (const auto& [key, other] : *all_)
        if (other.absent_since() != never && abs(other.first_refusal_ - first_refusal_) <= spacing)
            last_refusal_ = std::max(last_refusal_, other.last_refusal_);
    if (last_refusal_ < time)
        returned_ = last_refusal_;
}

bool Reflector::was_absent(Time sent) const {
    return sent >= absent_from_ && sent - absence_margin <= returned_;
}

bool Reflector::owns(const Prefix& locator, Time now) const {
    const auto found = own_locators_.find(locator);
    return found != own_locators_.end() && now < found->second;
}

Time Reflector::overdue() const {
    return awaited_ == never ? never : awaited_ + round_trip_ + round_trip_ / 4 + reply_grace;
}

Reflectors::Binding& Reflectors::bind(const Reflector::Key& key, const Reflector::Origin& origin, bool is_list) {
    Reflector& reflector = reflectors_[key];
    reflector.key_ = key;
    reflector.all_ = &reflectors_;
    reflector.idle_ = false;
    Binding& binding = reflector.bindings_.try_emplace(origin, Binding{&reflector, origin}).first->second;
    ++binding.sessions;
    binding.lists += is_list;
    return binding;
}

void Reflectors::unbind(Binding& binding, bool is_list) {
    --binding.sessions;
    binding.lists -= is_list;
}

void Reflectors::purge() {
    for (auto& [key, reflector] : reflectors_) {
        const auto unused = [](const auto& each) { return each.second.sessions == 0; };
        const bool idle = std::ranges::all_of(reflector.bindings_, unused);
        if (std::exchange(reflector.idle_, idle) || !idle)
            std::erase_if(reflector.bindings_, unused);
    }
    std::erase_if(reflectors_, [](const auto& each) { return each.second.bindings_.empty() && !each.second.queued_; });
}

void Reflectors::sent(Reflector& reflector, uint16_t session, Time now) {
    reflector.last_sent_ = now;
    reflector.last_session_ = session;
    if (reflector.watched_ && reflector.awaited_ == never) {
        reflector.awaited_ = now;
        enqueue(reflector);
    }
}

void Reflectors::answered(Reflector& reflector, Time sent, Duration interval, Time now) {
    reflector.watched_ = true;
    reflector.round_trip_ = std::max(now - sent, reflector.round_trip_ - reflector.round_trip_ / 16);
    const Time newest = reflector.heard_;
    reflector.awaited_ = reflector.last_sent_ > newest ? std::min(reflector.last_sent_, newest + interval) : never;
    enqueue(reflector);
}

void Reflectors::enqueue(Reflector& reflector) {
    if (reflector.awaited_ != never && !std::exchange(reflector.queued_, true))
        queue_.emplace(reflector.overdue(), &reflector);
}

Time Reflectors::next_overdue() {
    // Replies leave the queue alone, so its head is brought up to date here.
    while (!queue_.empty() && queue_.top().first != queue_.top().second->overdue()) {
        Reflector& reflector = *queue_.top().second;
        queue_.pop();
        reflector.queued_ = false;
        enqueue(reflector);
    }
    return queue_.empty() ? never : queue_.top().first;
}

std::optional<std::pair<const Reflector*, uint16_t>> Reflectors::take_overdue(Time now) {
    if (next_overdue() > now)
        return std::nullopt;
    Reflector& reflector = *queue_.top().second;
    queue_.pop();
    reflector.queued_ = reflector.watched_ = false;
    reflector.awaited_ = never;
    return std::pair{&reflector, reflector.last_session_};
}

size_t digest_of(const forwarding::Target& target) {
    const config::Probing& probing = *target.probing;
    Bytes octets;
    Writer out(octets);
    out.u8(probing.dscp).u16(probing.packet_size).u8(static_cast<uint8_t>(probing.mode)).u8(probing.security.tlvs_only);
    out.u8(target.return_segments.size());
    for (const Address& sid : target.return_segments.sids)
        out.bytes(sid.bytes());
    for (const Label label : target.return_segments.labels)
        out.u32(label);
    return std::hash<std::string>()(std::string(octets.begin(), octets.end()) + probing.security.key + '/' +
                                    (target.is_link() ? target.interface : ""));
}

} // namespace srpmd::probe
