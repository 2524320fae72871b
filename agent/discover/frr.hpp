// Follows the policies of FRR's pathd, by asking vtysh at intervals: pathd announces no changes.
#pragma once

#include "agent/discover/catalog.hpp"
#include "agent/host/network.hpp"
#include "agent/os/child.hpp"

namespace srpmd::discover {

class Frr {
public:
    Frr(Loop& loop, host::Network& network, Catalog& catalog);

    void configure(const config::Discovery& settings);
    bool has_answered() const { return has_answered_; }

private:
    /// Tells one run of pathd from the next: its socket's inode and time of creation.
    using Incarnation = std::tuple<uint64_t, int64_t, int64_t>;

    void poll();
    void take(Child::Result output);
    void publish(std::vector<Found> paths);
    void fail(const std::string& cause);
    Incarnation incarnation() const;

    Loop& loop_;
    host::Network& network_;
    Catalog& catalog_;
    std::string socket_dir_;
    Duration interval_{};
    Incarnation incarnation_;
    std::optional<size_t> digest_; ///< of the output that the catalog has, unless the MPLS table has changed since
    std::set<PathId> differing_;   ///< the paths whose binding SIDs sent other stacks at the last look
    std::string last_error_;
    bool has_answered_ = false;
    std::optional<Child> vtysh_;
    Timer timer_;
    std::shared_ptr<void> network_changes_ = network_.subscribe([this] { digest_.reset(); });
    std::shared_ptr<Frr*> alive_ = std::make_shared<Frr*>(this);
};

} // namespace srpmd::discover
