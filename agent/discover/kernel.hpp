// Offers the policies that the kernel's routes amount to, as those change.
#pragma once

#include "agent/discover/destinations.hpp"

namespace srpmd::discover {

class Kernel {
public:
    /// Throws Failure.
    Kernel(Loop& loop, probe::Prober& prober, Catalog& catalog);

    void configure(const config::Discovery& settings);
    bool has_caught_up() const { return routes_ && !destinations_.is_asking(); }

private:
    void take(const std::shared_ptr<host::RouteDump>& dump);
    void publish();

    Catalog& catalog_;
    std::vector<config::RouteRule> rules_;
    std::optional<stamp::CsidFormat> csid_;
    std::shared_ptr<const KernelRoutes> routes_; ///< null while they cannot be read
    Destinations destinations_;
    host::RouteFollower follower_;
};

} // namespace srpmd::discover
