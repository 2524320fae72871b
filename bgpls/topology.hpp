// This router's Node and Link routes, in BGP-LS and in BGP-LS-SPF, with the originator's rules of RFC 9815.
#pragma once

#include "bgpls/route_table.hpp"

#include <functional>

namespace srpmd::bgpls {

class Topology {
public:
    /// Gives a sequence number above `floor` and above all that it ever gave; or none, for the time being.
    using Numbers = std::function<std::optional<uint64_t>(uint64_t floor)>;
    using Changed = std::function<void(const RouteKey& key, bool urgent)>;

    Topology(RouteTable& table, Changed changed) : table_(table), changed_(std::move(changed)) {}

    /// Without `numbers`, nothing is originated in BGP-LS-SPF.
    void configure(const SpfTimers& timers, Numbers numbers, Time now);

    void set_node(bool present, Time now);
    void advertise(const LinkKey& link, const LinkState& state, bool urgent, Time now);
    /// In BGP-LS-SPF the link is unreachable first (section 6.5.1).
    void withdraw(const LinkKey& link, Time now);
    /// Takes a BGP-LS-SPF route from a neighbor (section 6.1.1). Returns a warning if it contests one of ours.
    std::string heard(View nlri, uint64_t sequence, View attribute, Time now);

    void advance(Time now);
    Time deadline() const { return deadline_; }

private:
    /// A link; or the node, if it is empty.
    using Subject = std::optional<LinkKey>;

    struct Entry {
        LinkState state;
        Time withdraw_at = never; ///< set while it is unreachable
        Time retry_at = never;    ///< set while it waits for a number
        Time answer_at = never;   ///< when to outbid `rival`
        uint64_t rival = 0;
        uint64_t floor = 0; ///< its sequence number must be above this
        bool contested = false;
    };
    using Entries = std::map<Subject, Entry>;

    static Route route_of(const Entries::value_type& entry, const std::optional<SpfVersion>& spf);
    void publish(Entries::value_type& entry, bool urgent, Time now);
    void erase(const Entries::value_type& entry, bool spf);

    RouteTable& table_;
    Changed changed_;
    SpfTimers timers_;
    Numbers numbers_;
    Entries entries_;
    Time deadline_ = never; ///< no entry has anything to do before it
};

} // namespace srpmd::bgpls
