// The entries of the kernel's ARP and neighbor discovery tables that we have asked about.
#pragma once

#include "agent/host/netlink.hpp"
#include "agent/host/network.hpp"

namespace srpmd::host {

class Neighbors {
public:
    /// Calls `changed` when an answer of adjacency() may no longer hold.
    Neighbors(Loop& loop, netlink::Socket& kernel, Callback changed);

    Adjacency adjacency(int ifindex, const Address& neighbor) { return follow({ifindex, neighbor}).adjacency; }
    void keep_resolved(int ifindex, const Address& neighbor);
    /// False once keep_resolved() has been refused.
    bool permitted() const { return permitted_; }
    /// Stops following the neighbors on interfaces that are gone.
    void keep_only(const std::map<int, Interface>& interfaces);

private:
    using Key = std::pair<int, Address>;
    struct Entry {
        Adjacency adjacency{.failed = true};
        bool exists = false;
        bool needs_use = true; ///< the kernel will not confirm it unless something is sent to it
        Time next_use{};
    };

    Entry& follow(const Key& key);
    /// Each of these returns whether the adjacency changed.
    bool query(const Key& key, Entry& entry);
    static bool update(Entry& entry, const netlink::Message& message);
    void read_notifications();

    netlink::Socket& kernel_;
    Callback changed_;
    std::map<Key, Entry> entries_;
    bool permitted_ = true;
    netlink::Socket notifications_{RTNLGRP_NEIGH};
    Watch watch_;
};

} // namespace srpmd::host
