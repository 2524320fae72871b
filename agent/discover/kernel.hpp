// Follows the kernel's routes. Notifications only say when to read them all again, so losing some does no harm.
#pragma once

#include "agent/discover/kernel_routes.hpp"

namespace srpmd::discover {

class Kernel {
public:
    /// Throws Failure.
    Kernel(Loop& loop, Catalog& catalog);

    void configure(const config::Discovery& settings);

private:
    void listen();
    void schedule();
    void dump();
    void take(const std::shared_ptr<KernelRoutes>& routes, int error);

    Loop& loop_;
    Catalog& catalog_;
    std::vector<config::RouteRule> rules_;
    netlink::Socket notifications_;
    Watch watch_;
    std::shared_ptr<KernelRoutes> last_; ///< the last whole dump
    bool dumping_ = false;
    bool changed_ = false; ///< during the dump
    Time rested_;          ///< when the next dump may begin
    Timer timer_;
    std::shared_ptr<Kernel*> alive_ = std::make_shared<Kernel*>(this);
};

} // namespace srpmd::discover
