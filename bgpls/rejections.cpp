#include "bgpls/rejections.hpp"

#include <bit>
#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

/// A NOTIFICATION may answer routes that are this old. The longer time holds once shorter trials have proved wrong.
constexpr Duration late_answer = 10s;
constexpr Duration latest_answer = 60s;
constexpr Duration pass_poll = 100ms;
/// A connection that is simply closed may be a restart, so all of these are spent before it is held against a kind.
constexpr int most_resets = 4;
/// A neighbor that goes down after our routes more often than this is taken to crash on them.
constexpr int most_restarts = 8;

} // namespace

std::string Withheld::explanation() const {
    return fmt::format(
        "{} routes are withheld, because after them {}; {}, or leave them out of its nlri", name(kind), answer,
        kind == policy_nlri ? "upgrade it to read RFC 9857 and reload"
                            : "try protocol-id static or ospf, as ExaBGP may need, or upgrade it and reload");
}

void Rejections::established(Time now) {
    sent_ = on_trial_ = blamed_ = 0;
    may_be_restart_ = false;
    first_sent_ = never;
    last_sent_ = last_new_ = Time::min();
    next_step_ = now + reaction_time; // a neighbor that closes before this is not answering a suspect
}

void Rejections::announced(unsigned kind, bool is_new, Time now) {
    sent_ |= kind;
    first_sent_ = std::min(first_sent_, now);
    last_sent_ = now;
    if (is_new)
        last_new_ = now;
}

std::optional<Withheld> Rejections::ended(const Session::Closed& closed, Time now, Duration withhold_time) {
    const unsigned tried = std::exchange(on_trial_, 0) & sent_;
    const bool rejected = closed.how == Session::Closed::rejected && sent_ != 0;
    const auto dropped_after = [&](Time time) {
        return closed.how == Session::Closed::dropped && time >= now - reaction_time;
    };
    if (!rejected && !dropped_after(last_new_)) {
        resets_ = dropped_after(last_sent_) ? 1 : 0;
        restarts_ = 0;
        return std::nullopt;
    }
    may_be_restart_ = !rejected;
    ++resets_;
    if (rejected && tried == 0)
        allow_for_lateness(now);
    if (tried == 0 && (rejected || resets_ > 1))
        suspects_ |= sent_;
    if (tried == 0 || (!rejected && resets_ + std::popcount(suspects_ & ~tried) < most_resets))
        return std::nullopt;
    suspects_ &= ~tried;
    blamed_ = tried;
    return withheld_.emplace_back(Withheld{static_cast<NlriKind>(tried), now + withhold_time, closed.reason});
}

/// After a NOTIFICATION outside a trial.
void Rejections::allow_for_lateness(Time now) {
    const bool had_all_passed = (sent_ & ~passed_) == 0;
    const Time oldest = now - (had_all_passed ? latest_answer : late_answer);
    const Time cause = first_sent_ >= oldest ? first_sent_ : last_new_;
    if (cause < oldest)
        return;
    trial_time_ = std::max(trial_time_, (now - cause) * 3 / 2);
    if (had_all_passed) // so its answer to one of them may have been held against the next kind
        for (const Withheld& each : std::exchange(withheld_, {}))
            suspects_ |= each.kind;
}

std::optional<NlriKind> Rejections::restarted() {
    if (!std::exchange(may_be_restart_, false) || ++restarts_ > most_restarts)
        return std::nullopt;
    resets_ = 0;
    suspects_ |= blamed_;
    const size_t cleared = std::erase_if(withheld_, [&](const Withheld& each) { return each.kind == blamed_; });
    return cleared > 0 ? std::optional(static_cast<NlriKind>(blamed_)) : std::nullopt;
}

void Rejections::retry(Time now) {
    for (Withheld& each : withheld_)
        each.until = now;
}

void Rejections::advance(Time now, bool has_passed) {
    for (const Withheld& each : withheld_) {
        if (each.until <= now) {
            suspects_ |= each.kind;
            resets_ = most_resets; // it has been seen to reject, so one reset is proof
        }
    }
    std::erase_if(withheld_, [&](const Withheld& each) { return each.until <= now; });
    if (suspects_ == 0 || now < next_step_)
        return;
    if (on_trial_ != 0 && !watching_ && (!has_passed || sent_ & on_trial_)) {
        watching_ = has_passed;
        next_step_ = now + (has_passed ? trial_time_ : pass_poll);
        return;
    }
    suspects_ &= ~on_trial_;
    passed_ |= on_trial_ & sent_;
    const auto* const next = std::ranges::find_if(nlri_kinds, [&](const auto& each) { return each.first & suspects_; });
    on_trial_ = next == nlri_kinds.end() ? 0U : next->first;
    watching_ = false;
    next_step_ = now + pass_poll;
    if (suspects_ == 0)
        resets_ = 0;
}

Time Rejections::deadline() const {
    Time time = suspects_ != 0 ? next_step_ : never;
    for (const Withheld& each : withheld_)
        time = std::min(time, each.until);
    return time;
}

unsigned Rejections::blocked() const {
    unsigned kinds = suspects_ & ~on_trial_;
    for (const Withheld& each : withheld_)
        kinds |= each.kind;
    return kinds;
}

} // namespace srpmd::bgpls
