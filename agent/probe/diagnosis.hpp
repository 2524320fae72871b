// Finds out why one list or link is silent, and at which segment. It works in rounds of one probe-timeout, and has no
// I/O of its own.
#pragma once

#include "agent/probe/checks.hpp"
#include "agent/probe/finding.hpp"
#include "agent/probe/reflectors.hpp"

namespace srpmd::probe {

class Diagnosis {
public:
    struct Subject {
        const Prober::Client& list;
        Reflector::Binding& binding;
        bool has_answered;
        Time silent_since; ///< when the first probe was sent that had no reply
    };

    Diagnosis(Checks& checks, const Subject& subject, Time now);

    /// Returns true if it has asked for probes.
    bool advance(Time now);
    Time deadline() const { return deadline_; }
    /// Whether the first round is still under way.
    bool is_pending() const { return !latest_; }
    /// An error about one of the list's own probes.
    void note(const stamp::IcmpError& error, Time now) {
        error_ = error;
        error_time_ = now;
    }

    /// The endpoint refuses this list's probes, though it answers others.
    void note_refusal(Time now) { refused_ = now; }

    /// Puts the latest finding in force, if it explains a probe of this time.
    void adopt(Time sent);
    /// What is in force; null before adopt().
    const std::shared_ptr<const Finding>& finding() const { return adopted_; }

    /// A target as a check probes it for this binding: from the same address, and as one flow.
    static forwarding::Target as_check(forwarding::Target target, const Reflector::Binding& binding);

private:
    using Answer = std::shared_ptr<const Check>;
    /// What the ICMP errors say about whether the list's probes get to the endpoint.
    enum class Reach : uint8_t { unknown, shown, refuted };
    struct Step {
        Segments added;
        Answer answer; ///< none for the list itself
    };

    void begin_round(Time now);
    void begin_search(Time now);
    bool is_searching() const;
    bool try_whole_list();
    void limit_hops();
    void conclude(Time now);
    std::optional<Finding> weigh(Time now);
    std::optional<Finding> blame_list(Time now);
    Time heard_another_way() const;
    size_t failed_step() const;
    Prefix last_locator() const;
    bool ends_in_last_node(size_t step) const;
    bool shows_a_break(const std::optional<stamp::IcmpError>& error) const;
    Reach reach(Time now) const;
    bool ends_at_endpoint(Time now);
    /// From the start of one round to the next.
    Duration round_length() const { return 4 * std::max(timeout_, interval_); }
    /// How long an ICMP error stands without another. Linux sends a host one a second.
    Duration error_memory() const { return std::max<Duration>(3s, 3 * interval_); }
    /// In this round, or shortly before it.
    bool is_refused() const { return refused_ >= round_ends_ - timeout_ - error_memory(); }
    forwarding::Target target() const;
    const Address& reflector() const { return subject_.binding.reflector->key().address; }

    Checks& checks_;
    Subject subject_;
    Duration timeout_;
    Duration interval_;
    bool ends_in_endpoints_sid_ = false;
    bool wants_search_ = false;
    bool has_tried_whole_list_ = false; ///< in this search

    Time not_before_; ///< only probes from this time on are evidence
    Time round_ends_;
    Time next_round_;
    Time deadline_;
    std::vector<Answer> plain_; ///< by plain routing
    Answer unsteered_;          ///< the same without return-segments
    Answer other_flows_;        ///< of a sweep
    Time search_began_;
    std::vector<Step> steps_;
    Answer whole_list_;
    std::vector<Answer> hop_limited_; ///< expiring one hop before the endpoint, at it, and one hop past it
    std::optional<stamp::IcmpError> error_;
    Time error_time_ = Time::min();
    Time refused_ = Time::min();

    std::shared_ptr<const Finding> latest_;
    Time latest_from_; ///< it explains the probes that were sent from this time on
    std::shared_ptr<const Finding> adopted_;
};

} // namespace srpmd::probe
