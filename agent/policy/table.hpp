// The candidate paths from every source: which are valid and active (RFC 9256), and the BGP-LS route of each.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/monitor/monitor.hpp"

namespace srpmd::policy {

inline const std::string configuration_source = "configuration";

class Table {
public:
    Table(Loop& loop, monitor::Pipeline& pipeline, Speaker& speaker);
    ~Table();

    // Changes take effect over the next turns of the loop. Of two paths with one key, the configuration's holds, and
    // else that of the source whose name sorts first.
    void add(const std::string& source, config::CandidatePath path);
    void withdraw(const std::string& source, const bgpls::PathKey& key);
    /// Withdraws whatever else the source added.
    void replace(const std::string& source, std::vector<config::CandidatePath> paths);
    /// Calls back once the changes so far have taken effect.
    void when_reconciled(Callback callback);

    /// Every source has added its paths, or is awaited no longer. Until then, an active path's route is provisional.
    void complete();
    /// Whether some policy has paths from more than one source.
    bool has_rival_sources() const;
    /// During a restart, advertises the provisional routes that need not or must not wait. True if none is left.
    bool settle();

    std::vector<PathStatus> status() const;

private:
    class Path;
    using Spec = std::shared_ptr<const config::CandidatePath>;
    using Paths = std::map<bgpls::PathKey, Spec>;

    void touch(const bgpls::PathKey& key);
    void reconcile_some();
    void reconcile(const bgpls::PathKey& key);
    void elect(const bgpls::PathKey& policy);

    monitor::Pipeline& pipeline_;
    Speaker& speaker_;
    std::map<std::string, Paths> sources_;
    std::map<bgpls::PathKey, std::unique_ptr<Path>> paths_;
    std::set<bgpls::PathKey> touched_;
    std::set<bgpls::PathKey> starved_; ///< paths that wait for a free session
    bool freed_sessions_ = false;
    bool is_complete_ = false;
    std::vector<Callback> waiting_;
    Timer timer_;
};

} // namespace srpmd::policy
