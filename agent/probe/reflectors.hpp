// What the sessions to one reflector know of it together: when it answered, and when it was not running. It has no I/O.
#pragma once

#include "agent/forwarding/target.hpp"

#include <map>
#include <queue>

namespace srpmd::probe {

class Reflector {
public:
    struct Key {
        Address address;
        uint16_t port = 0;
        int vrf = 0;

        auto operator<=>(const Key&) const = default;
    };
    /// Sessions that agree in this get their replies by the same way back.
    struct Origin {
        Address source;
        uint16_t first_port = 0;
        uint32_t flows = 1;
        size_t digest = 0; ///< of the other settings that decide whether a reply comes

        auto operator<=>(const Origin&) const = default;
    };
    struct Binding {
        Reflector* reflector = nullptr;
        Origin origin;
        uint32_t sessions = 0;
        uint32_t lists = 0;       ///< the sessions that are not a diagnosis's
        Time heard = Time::min(); ///< when the newest probe was sent that got a reply
    };

    const Key& key() const { return key_; }
    /// Whether some other list's probes have the same addresses and ports.
    bool shares_ports(const Binding& binding) const;

    /// When the newest probe was sent that it answered.
    Time heard() const { return heard_; }
    /// Its host has returned an error for a probe that it should have answered.
    void refused(Time sent, Time now);
    /// The same for a list that it refuses while it answers others.
    void refused_one_list(Time now) { last_refusal_ = now; }
    void answered(Binding& binding, Time sent, Time now);
    /// Whether it has answered a probe that came after one of this time, even if their paths differ in delay.
    bool has_run_since(Time sent) const;
    /// Since when it has been refusing probes, if it has not answered since; else never.
    Time absent_since() const { return returned_ == never ? first_refusal_ : never; }
    Time last_refusal() const { return last_refusal_; }
    /// When its last absence ended.
    Time returned() const { return returned_; }
    /// Ends an absence if its host has been silent too since `time`. Refusals are at most `spacing` apart.
    void review_absence(Time time, Duration spacing);
    /// Whether a probe of this time may have come while it was not running.
    bool was_absent(Time sent) const;

    /// A list has shown that this locator is its host's, and that it gets no probe that ends there.
    void note_own_locator(const Prefix& locator, Time until) { own_locators_[locator] = until; }
    bool owns(const Prefix& locator, Time now) const;

private:
    friend class Reflectors;

    Time overdue() const;

    Key key_;
    const std::map<Key, Reflector>* all_ = nullptr;
    std::map<Origin, Binding> bindings_;
    std::map<Prefix, Time> own_locators_;
    Time heard_ = Time::min();
    Time absent_from_ = never;
    Time first_refusal_ = never;
    Time last_refusal_ = Time::min();
    Time returned_ = Time::min();

    Duration round_trip_{}; ///< the longest of late
    Time last_sent_;
    Time awaited_ = never; ///< when the first probe left since the newest one that was answered
    uint16_t last_session_ = 0;
    bool watched_ = false; ///< it has answered, and has not been overdue since
    bool queued_ = false;
    bool idle_ = false; ///< it had no session at the last purge
};

class Reflectors {
public:
    using Binding = Reflector::Binding;

    Binding& bind(const Reflector::Key& key, const Reflector::Origin& origin, bool is_list);
    static void unbind(Binding& binding, bool is_list);
    /// Forgets what has had no session since the last call.
    void purge();

    // Linux returns no Port Unreachable for a probe that ends in its own SID. So a reflector whose replies are overdue
    // must be asked by plain routing at once, before a restart is over.
    void sent(Reflector& reflector, uint16_t session, Time now);
    void answered(Reflector& reflector, Time sent, Duration interval, Time now);
    Time next_overdue();
    /// A reflector that is overdue, once for each silence, with the session that probed it last.
    std::optional<std::pair<const Reflector*, uint16_t>> take_overdue(Time now);

private:
    using Due = std::pair<Time, Reflector*>;

    void enqueue(Reflector& reflector);

    std::map<Reflector::Key, Reflector> reflectors_;
    std::priority_queue<Due, std::vector<Due>, std::greater<>> queue_;
};

/// For Reflector::Origin.
size_t digest_of(const forwarding::Target& target);

} // namespace srpmd::probe
