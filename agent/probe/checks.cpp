#include "agent/probe/checks.hpp"

namespace srpmd::probe {
namespace {

/// One lost probe must not condemn a segment.
constexpr uint32_t attempts = 3;
constexpr size_t most_open = 4096;

size_t hash_of(const forwarding::Target& target) {
    size_t hash = target.hop_limit;
    const auto add = [&](View octets) {
        for (const uint8_t octet : octets)
            hash = hash * 257 + octet;
    };
    add(target.endpoint.bytes());
    for (const Address& sid : target.segments.sids)
        add(sid.bytes());
    for (const Label label : target.segments.labels)
        hash = hash * 1'048'583 + label;
    return hash;
}

} // namespace

struct Checks::Run final : Prober::Client, std::enable_shared_from_this<Run> {
    Run(Checks& checks, forwarding::Target wanted) : owner(checks), check{std::move(wanted)} {
        owner.runs_.emplace(hash_of(check.target), this);
    }
    Run(const Run&) = delete;
    Run& operator=(const Run&) = delete;
    ~Run() {
        auto entry = owner.runs_.equal_range(hash_of(check.target)).first;
        while (entry->second != this)
            ++entry;
        owner.runs_.erase(entry);
    }

    forwarding::Target target() const override { return check.target; }
    void completed(const stamp::Outcome& outcome, Time) override {
        if (!outcome.has_reply() || check.answered != never)
            return;
        check.finished = true;
        check.answered = outcome.sent;
        check.hops = outcome.arrival_ttl == 0 ? 0 : check.target.hop_limit + 1 - outcome.arrival_ttl;
    }
    void bounced(uint32_t, const stamp::IcmpError& error) override {
        check.error = error;
        check.finished |= is_hop_limited() || error.kind == stamp::IcmpError::port_unreachable ||
                          error.is_refusal_by(check.target.endpoint);
    }
    void resolution_changed() override {}

    bool is_hop_limited() const { return check.target.hop_limit != UINT8_MAX; }
    /// A little less than the timeout, so that a diagnosis that waits for one has the answer. Hop-limited probes
    /// follow other checks within that time.
    Duration patience() const { return check.target.probing->timeout * (is_hop_limited() ? 6 : 9) / 10; }
    /// A sweep's flows are shared out over the attempts.
    uint32_t each_attempt() const { return (check.target.probing->ecmp_sweep + attempts - 1) / attempts; }

    Checks& owner;
    Check check;
    bool unheeded = false;  ///< it goes on though nobody holds it
    bool abandoned = false; ///< it was ended early, so its silence shows nothing
    Prober::Id id = 0;
    uint32_t sent = 0;
    Time first_sent = never;
    Time last_sent;
};

Checks::~Checks() = default;

std::shared_ptr<Checks::Run> Checks::find(forwarding::Target target, Kind kind, Time not_before) {
    const auto [first, end] = runs_.equal_range(hash_of(target));
    for (auto entry = first; entry != end; ++entry)
        if (Run& run = *entry->second; run.first_sent >= not_before && !run.abandoned && run.check.target == target)
            return run.shared_from_this();
    return waiting_[kind].emplace_back(std::make_shared<Run>(*this, std::move(target)));
}

std::shared_ptr<const Check> Checks::ask(forwarding::Target target, Kind kind, Time not_before) {
    const std::shared_ptr<Run> run = find(std::move(target), kind, not_before);
    return {run, &run->check};
}

void Checks::solicit(forwarding::Target target, Time now) {
    // One that had to wait would come too late.
    if (backlog(cause) < most_open / 16)
        find(std::move(target), cause, now)->unheeded = true;
}

void Checks::advance(Time now) {
    while (!timers_.empty() && timers_.begin()->first <= now)
        review(std::move(timers_.extract(timers_.begin()).mapped()), now);
    blocked_ = false;
    while (send_next(repeating_, now)) {
    }
    while (repeating_.empty() && send_next(waiting_[waiting_[turn_].empty() ? 1 - turn_ : turn_], now))
        turn_ = turn_ == cause ? segment : cause;
}

Time Checks::deadline(Time now) const {
    const bool waits = !repeating_.empty() || (!blocked_ && backlog(cause) + backlog(segment) > 0);
    return std::min(waits ? scheduler_.next_extra(now) : never, timers_.empty() ? never : timers_.begin()->first);
}

/// Decides what a check that has sent probes does next.
void Checks::review(std::shared_ptr<Run> run, Time now) {
    Check& check = run->check;
    run->abandoned |= !check.finished && !run->unheeded && run.use_count() == 1;
    if (!check.finished && !run->abandoned && run->sent < attempts * run->each_attempt())
        return repeating_.push_back(std::move(run));
    const Time silent_at = std::max(run->first_sent + run->patience(), run->last_sent + run->patience() / 4);
    check.finished |= now >= silent_at || run->abandoned;
    // A reply that came after its session was closed would be counted as unmatched.
    const Time over_at =
        check.answered != never && run->sent == 1 ? now : run->last_sent + check.target.probing->timeout;
    if (const Time next = check.finished ? over_at : silent_at; next > now)
        timers_.emplace(next, std::move(run));
    else
        close(*run);
}

/// False if nothing more can be sent for now.
bool Checks::send_next(Queue& queue, Time now) {
    if (queue.empty())
        return false;
    Run& run = *queue.front();
    if (run.sent == 0 && !run.unheeded && queue.front().use_count() == 1) {
        queue.pop_front();
        return true;
    }
    if (scheduler_.next_extra(now) > now)
        return false;
    if (run.id == 0) {
        run.id = open_ < most_open ? sessions_.open_check(run) : 0;
        blocked_ = run.id == 0;
        if (blocked_)
            return false;
        ++open_;
        run.first_sent = now;
    }
    for (uint32_t count = 0; count < run.each_attempt() && !run.check.finished; ++count, ++run.sent) {
        scheduler_.take_extra(now);
        sessions_.send_check(run.id);
        run.last_sent = now;
    }
    timers_.emplace(now + run.patience() / 4, std::move(queue.front()));
    queue.pop_front();
    return true;
}

void Checks::close(Run& run) {
    sessions_.close_check(std::exchange(run.id, 0));
    --open_;
}

void Checks::give_way() {
    for (auto& [time, run] : std::exchange(timers_, {}))
        repeating_.push_back(std::move(run));
    for (const std::shared_ptr<Run>& run : std::exchange(repeating_, {})) {
        run->abandoned = !std::exchange(run->check.finished, true);
        close(*run);
    }
}

} // namespace srpmd::probe
