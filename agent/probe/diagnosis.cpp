#include "agent/probe/diagnosis.hpp"

#include "agent/forwarding/steps.hpp"

namespace srpmd::probe {
namespace {

using forwarding::Target;
using stamp::Cause;
using Sign = Finding::Sign;

/// No search for a segment begins behind so many checks. One that is only repeated gives way to first ones.
constexpr size_t longest_backlog = 256;
constexpr size_t longest_backlog_to_repeat = 16;

bool is_finished(const std::shared_ptr<const Check>& check) {
    return !check || check->finished;
}

Time answered(const std::shared_ptr<const Check>& check) {
    return check ? check->answered : never;
}

} // namespace

Diagnosis::Diagnosis(Checks& checks, const Subject& subject, Time now)
    : checks_(checks),
      subject_(subject),
      timeout_(subject.list.target().probing->timeout),
      interval_(subject.list.target().probing->interval),
      next_round_(now),
      deadline_(now) {}

Target Diagnosis::as_check(Target target, const Reflector::Binding& binding) {
    target.source = binding.origin.source;
    target.vrf = binding.reflector->key().vrf;
    return target.with([](config::Probing& probing) {
        probing.interval = config::Probing().interval; // it does not matter, and would keep lists from sharing
        probing.ecmp_sweep = 1;
    });
}

Target Diagnosis::target() const {
    return as_check(subject_.list.target(), subject_.binding);
}

bool Diagnosis::advance(Time now) {
    if (now < deadline_)
        return false;
    const bool begins = now >= next_round_ && std::ranges::all_of(plain_, is_finished) && is_finished(other_flows_);
    if (begins)
        begin_round(now);
    const bool located = latest_ && !latest_->failed_segment.empty();
    const bool searches =
        wants_search_ && checks_.backlog(Checks::segment) < (located ? longest_backlog_to_repeat : longest_backlog);
    if (searches)
        begin_search(now);
    // The other lists learn of this at once, since they may finish their search before this one does.
    if (ends_in_endpoints_sid_ || reach(now) == Reach::shown)
        subject_.binding.reflector->note_own_locator(last_locator(), now + 2 * round_length());
    const bool tries = try_whole_list();
    limit_hops();
    if (now >= round_ends_)
        conclude(now);

    const bool busy = now < round_ends_ || now >= next_round_ || (wants_search_ && !located) ||
                      !std::ranges::all_of(plain_, is_finished) || !is_finished(other_flows_) || is_searching();
    deadline_ = !busy               ? next_round_
                : now < round_ends_ ? std::min(round_ends_, now + timeout_ / 4)
                                    : now + timeout_ / 2;
    return begins || searches || tries;
}

void Diagnosis::begin_round(Time now) {
    const Reflector& far_end = *subject_.binding.reflector;
    // A probe on a faster path may still have been answered after the first lost one was sent.
    not_before_ = std::max(subject_.silent_since + timeout_ / 2, now - 2 * timeout_);
    if (far_end.absent_since() == never)
        not_before_ = std::max(not_before_, far_end.returned() + 1ns);
    round_ends_ = now + timeout_;
    next_round_ = now + round_length();
    if (is_refused()) // the checks would be refused too, and that would look like a restart to the other lists
        return;

    const Target list = target();
    std::vector<Answer> plain;
    for (forwarding::Step& step : forwarding::steps_of(list, reflector()))
        if (step.added.empty() && step.target != list)
            plain.push_back(checks_.ask(std::move(step.target), Checks::cause, not_before_));
    plain_ = std::move(plain);
    if (!plain_.empty() && !list.return_segments.empty()) {
        Target unsteered = plain_.front()->target;
        unsteered.return_segments = {};
        unsteered_ = checks_.ask(unsteered, Checks::cause, not_before_);
    }
    // The list's last few probes took only some of its flows. Once it is dead, its own probes try them all.
    const uint32_t flows = subject_.list.target().probing->ecmp_sweep;
    other_flows_.reset();
    if (flows > 1 && (!latest_ || latest_->cause == Cause::undiagnosed))
        other_flows_ = checks_.ask(list.with([&](config::Probing& probing) { probing.ecmp_sweep = flows; }),
                                   Checks::segment, not_before_);
    wants_search_ = far_end.absent_since() == never && !is_searching();
}

bool Diagnosis::is_searching() const {
    return !std::ranges::all_of(steps_, is_finished, &Step::answer) || !std::ranges::all_of(hop_limited_, is_finished);
}

void Diagnosis::begin_search(Time now) {
    wants_search_ = false;
    search_began_ = std::max(not_before_, now - 2 * timeout_);
    std::vector<forwarding::Step> all = forwarding::steps_of(target(), reflector());
    std::vector<Step> steps;
    for (forwarding::Step& step : all) {
        const Checks::Kind kind = step.added.empty() ? Checks::cause : Checks::segment;
        steps.push_back({std::move(step.added),
                         &step == &all.back() ? nullptr : checks_.ask(std::move(step.target), kind, search_began_)});
    }
    steps_ = std::move(steps);
    hop_limited_.clear();
    has_tried_whole_list_ = false;
}

/// If every shorter list is answered, the fault may be on the way back: it may lose many replies, or those to one port.
/// No other list shares this check, so it gives way in a large outage.
bool Diagnosis::try_whole_list() {
    if (has_tried_whole_list_ || !subject_.has_answered || steps_.size() < 2 ||
        answered(steps_[steps_.size() - 2].answer) == never || subject_.list.target().probing->ecmp_sweep > 1 ||
        checks_.backlog(Checks::segment) >= longest_backlog_to_repeat)
        return false;
    whole_list_ = checks_.ask(target(), Checks::segment, search_began_);
    return has_tried_whole_list_ = true;
}

/// The step after the last one that was answered. An earlier one may have failed for want of a plain route onwards.
size_t Diagnosis::failed_step() const {
    size_t step = steps_.size() - 1;
    while (step > 0 && answered(steps_[step - 1].answer) == never)
        --step;
    while (step + 1 < steps_.size() && steps_[step].added.empty())
        ++step;
    return step;
}

/// As far as that can be told from the last SID alone.
Prefix Diagnosis::last_locator() const {
    const auto adds_sid = [](const Step& step) { return !step.added.sids.empty(); };
    const Step& step =
        subject_.list.target().needs_last_sid() ? *std::ranges::find_if(steps_, adds_sid) : steps_.back();
    const Address& sid = step.added.sids.front();
    return Prefix{sid, 128}.shortened(stamp::is_in_customary_block(sid) ? 48 : 64);
}

/// Whether the SID of this step is the list's last, or of the same node.
bool Diagnosis::ends_in_last_node(size_t step) const {
    const Target list = subject_.list.target();
    if (steps_[step].added.sids.empty() || list.probing->mode == config::Mode::loopback ||
        list.probing->omitted_locator)
        return false;
    if (list.needs_last_sid()) // it was added first
        return step == 0 || steps_[step - 1].added.empty();
    return last_locator().contains(steps_[step].added.sids.front());
}

/// A reflector that only has a socket never gets a probe that ends in its host's own SID, and Linux drops that probe
/// without a word. What can be seen is whether it travels exactly as far as the probe without that SID.
void Diagnosis::limit_hops() {
    if (subject_.has_answered || ends_in_endpoints_sid_ || steps_.empty() || !hop_limited_.empty())
        return;
    const size_t step = failed_step();
    const Answer before = step > 0 ? steps_[step - 1].answer : nullptr;
    if (answered(before) == never || before->hops == 0 || before->hops >= UINT8_MAX - 1 || !ends_in_last_node(step) ||
        subject_.list.target().steering.endpoint != config::Steering::given)
        return;
    Target limited = steps_[step].answer ? steps_[step].answer->target : target();
    for (const int past_endpoint : {-1, 0, 1}) {
        limited.hop_limit = before->hops + past_endpoint;
        hop_limited_.push_back(limited.hop_limit > 0 ? checks_.ask(limited, Checks::segment, search_began_) : nullptr);
    }
}

/// Whether an error says that a probe over the last SID did not end at the endpoint.
bool Diagnosis::shows_a_break(const std::optional<stamp::IcmpError>& error) const {
    if (!error)
        return false;
    // A service SID that has done its work hands the inner packet to a table, which may have no route for it.
    return !(subject_.list.target().encapsulates() && error->bare && error->kind == stamp::IcmpError::unreachable);
}

/// Routers send few ICMP errors, and any of the probes may get one. So each error must lead to the same result
/// whichever probe it quotes, and one list's proof stands in for the errors that the others did not get.
Diagnosis::Reach Diagnosis::reach(Time now) const {
    if (hop_limited_.empty())
        return Reach::unknown;
    const Answer &before = hop_limited_[0], &at = hop_limited_[1], &past = hop_limited_[2];
    // Had a transit node processed the SID, the probe would be headed for the endpoint's address.
    const auto expired_on_the_way = [](const Answer& check) {
        return check->error && check->error->kind == stamp::IcmpError::time_exceeded &&
               check->error->destination != check->target.endpoint;
    };
    if ((error_time_ >= now - error_memory() && shows_a_break(error_)) || shows_a_break(past->error) ||
        (shows_a_break(at->error) && !expired_on_the_way(at)) ||
        (before && before->error && !expired_on_the_way(before)))
        return Reach::refuted;
    const auto from_endpoint = [&](const std::optional<stamp::IcmpError>& error) {
        return error && error->source == at->target.endpoint;
    };
    if (from_endpoint(at->error) || from_endpoint(past->error) ||
        (error_time_ >= now - error_memory() && from_endpoint(error_)))
        return Reach::shown;
    const bool shown =
        before ? expired_on_the_way(before)
               : checks_.sessions().leave_alike(at->target, forwarding::plain_route(at->target, reflector()));
    return shown ? Reach::shown : Reach::unknown;
}

/// Whether the list's silence is only that of a reflector that does not get its host's own SIDs.
bool Diagnosis::ends_at_endpoint(Time now) {
    const Reach found = ends_in_endpoints_sid_ ? Reach::shown : reach(now); // ICMP is too scarce to ask again
    ends_in_endpoints_sid_ = found == Reach::shown;
    return ends_in_endpoints_sid_ || (found == Reach::unknown && subject_.binding.reflector->owns(last_locator(), now));
}

Time Diagnosis::heard_another_way() const {
    Time heard = subject_.binding.heard >= not_before_ ? subject_.binding.heard : never;
    for (const Answer& answer : plain_)
        heard = std::min(heard, answer->answered);
    for (const Step& step : steps_)
        if (answered(step.answer) >= not_before_)
            heard = std::min(heard, answered(step.answer));
    return heard;
}

/// Nothing while more is needed to tell.
std::optional<Finding> Diagnosis::weigh(Time now) {
    Reflector& far_end = *subject_.binding.reflector;
    const bool asked_all = std::ranges::all_of(plain_, is_finished) && is_finished(unsteered_);
    if (asked_all)
        far_end.review_absence(std::min(not_before_, now - error_memory()), error_memory());

    if (is_refused())
        return Finding{Cause::no_reflector, Sign::port_unreachable};
    if (far_end.absent_since() != never) {
        // A list that is known to be dead stays so through a restart of its reflector.
        if (adopted_ && stamp::is_diagnosed_loss(adopted_->cause) && far_end.absent_since() > now - 2 * timeout_)
            return std::nullopt;
        return Finding{Cause::no_reflector, Sign::port_unreachable};
    }
    if (far_end.returned() >= not_before_) { // some of the round's probes found no reflector
        next_round_ = now;
        return std::nullopt;
    }
    if (!is_finished(other_flows_) || answered(other_flows_) != never)
        return std::nullopt;
    if (answered(whole_list_) != never && answered(whole_list_) >= not_before_)
        return Finding{Cause::undiagnosed, Sign::whole_list_answers};
    if (heard_another_way() != never)
        return blame_list(now);
    if (!asked_all)
        return std::nullopt;
    if (answered(unsteered_) != never)
        return Finding{Cause::endpoint_unreachable, Sign::return_segments};
    if (far_end.last_refusal() >= not_before_) // a list that is refused alone gets all the host's errors
        return Finding{Cause::no_reflector, Sign::port_unreachable};
    if (subject_.has_answered || (subject_.binding.heard != Time::min() && !ends_in_endpoints_sid_))
        return Finding{Cause::endpoint_unreachable};
    const bool loops = subject_.list.target().probing->mode == config::Mode::loopback;
    return Finding{Cause::no_reflector, loops ? Sign::never_looped_back : Sign::never_answered};
}

std::optional<Finding> Diagnosis::blame_list(Time now) {
    if (steps_.empty() || wants_search_ || is_searching()) {
        const bool known = latest_ && latest_->cause == Cause::segment_list;
        return known || !subject_.has_answered ? std::nullopt : std::optional(Finding{Cause::segment_list});
    }
    const size_t step = failed_step();
    if (steps_[step].added.empty()) // a link, or a list that cannot be taken apart
        return Finding{subject_.list.target().is_link() ? Cause::endpoint_unreachable : Cause::segment_list};
    Finding finding{Cause::segment_list, Sign::none, steps_[step].added, static_cast<uint8_t>(step + 1)};
    if (subject_.has_answered || !ends_in_last_node(step))
        return finding;
    // Nobody has said that a list from the kernel ends at a reflector: its last SID may lead on to a customer.
    if (subject_.list.target().steering.endpoint != config::Steering::given)
        return Finding{Cause::no_reflector, Sign::never_answered};
    if (ends_at_endpoint(now))
        return Finding{Cause::no_reflector, Sign::endpoints_sid};
    finding.sign = Sign::maybe_endpoints_sid;
    return finding;
}

void Diagnosis::conclude(Time now) {
    std::optional<Finding> found = weigh(now);
    if (!found && latest_)
        return;
    Finding finding = found.value_or(Finding{.sign = subject_.has_answered ? Sign::none : Sign::never_answered});
    finding.error = error_;
    // A reflector that has just come back answers a check before it answers the list.
    if (!latest_ || latest_->cause != finding.cause)
        latest_from_ = finding.cause == Cause::segment_list ? heard_another_way() : Time::min();
    latest_ = std::make_shared<const Finding>(std::move(finding));
}

void Diagnosis::adopt(Time sent) {
    if (!adopted_ || sent >= latest_from_)
        adopted_ = latest_;
}

} // namespace srpmd::probe
