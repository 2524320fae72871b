#include "agent/discover/kernel.hpp"

#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"

#include <linux/nexthop.h>

namespace srpmd::discover {
namespace {

const Source routing_table{Source::kernel};
/// Changes come in bursts. A dump of a full Internet table takes seconds, so the pause after one grows with it.
constexpr Duration burst_time = 50ms;
constexpr Duration least_pause = 500ms;

/// Returns 0 or an errno.
int read_routes(KernelRoutes& routes) try {
    netlink::Socket kernel;
    for (const netlink::Request& request : {netlink::Request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}),
                                            {RTM_GETNEXTHOP, NLM_F_DUMP, nhmsg{}},
                                            {RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_family = AF_INET}},
                                            {RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_family = AF_INET6}}})
        if (const int error = kernel.ask(request, [&](const netlink::Message& message) { routes.add(message); }))
            return error;
    return 0;
} catch (const Failure&) {
    return EMFILE;
}

} // namespace

Kernel::Kernel(Loop& loop, Catalog& catalog)
    : loop_(loop),
      catalog_(catalog),
      notifications_({RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP}),
      watch_(loop, notifications_.fd()),
      timer_(loop, [this] { dump(); }) {
    watch_.on_readable([this] { listen(); });
}

void Kernel::configure(const config::Discovery& settings) {
    if (std::exchange(rules_, settings.rules) != settings.rules)
        schedule();
}

void Kernel::listen() {
    bool affected = dumping_ || !last_;
    const bool complete = notifications_.drain(
        [&](const netlink::Message& message) { affected = affected || last_->is_affected_by(message); });
    if (affected || !complete)
        schedule();
}

void Kernel::schedule() {
    changed_ = true;
    if (!dumping_)
        timer_.no_later_than(std::max(now() + burst_time, rested_));
}

void Kernel::dump() {
    dumping_ = true;
    changed_ = false;
    const auto routes = std::make_shared<KernelRoutes>(rules_);
    const auto error = std::make_shared<int>();
    loop_.offload([routes, error] { *error = read_routes(*routes); },
                  [this, alive = std::weak_ptr(alive_), routes, error, began = now()] {
                      if (alive.expired())
                          return;
                      dumping_ = false;
                      rested_ = now() + std::max(least_pause, now() - began);
                      take(routes, *error);
                  });
}

void Kernel::take(const std::shared_ptr<KernelRoutes>& routes, int error) {
    if (error != 0 || changed_)
        schedule();
    if (error != 0) {
        if (error != EINTR) // the tables changed under the dump
            log::warning("cannot read the kernel's routes: {}", error_text(error));
        return catalog_.interrupt(routing_table, now());
    }
    if (!routes->conflict().empty() && (!last_ || last_->conflict() != routes->conflict()))
        log::warning("{}; only the first is measured until kernel-routes gives one another color", routes->conflict());
    last_ = routes;
    catalog_.replace(routing_table, routes->take());
    catalog_.complete(routing_table);
}

} // namespace srpmd::discover
