// Follows the kernel's routes. Notifications only say when to read them all again, so losing some does no harm.
#pragma once

#include "agent/host/interfaces.hpp"

namespace srpmd::host {

/// What its user keeps of one reading of all routes. It is filled on the helper thread.
class RouteDump {
public:
    virtual ~RouteDump() = default;

    /// The routes to one prefix come together, the lowest metric first.
    virtual void add(const Route& route) = 0;
    /// Whether the addition or removal of this route may change what was kept.
    virtual bool is_affected_by(const Route& route) const = 0;

    /// As they were just before the routes were read.
    Interfaces interfaces;
};

class RouteFollower {
public:
    struct Handlers {
        std::function<std::shared_ptr<RouteDump>()> make;
        /// Gets what make() gave, filled; or null if the routes could not be read.
        std::function<void(const std::shared_ptr<RouteDump>&)> take;
    };

    /// `family` is AF_INET6, or AF_UNSPEC for IPv4 too. Throws Failure.
    RouteFollower(Loop& loop, int family, Handlers handlers);

    void read_soon();
    /// Holds the loop up for as long as that takes.
    void read_now();

private:
    struct Reading;

    void listen();
    void begin();
    void finish(const std::shared_ptr<Reading>& reading);

    Loop& loop_;
    int family_;
    Handlers handlers_;
    netlink::Socket notifications_;
    Watch watch_;
    std::shared_ptr<Reading> last_; ///< the last whole one
    bool reading_ = false;
    bool changed_ = false; ///< during the reading
    Time rested_;          ///< when the next may begin
    Timer timer_;
    std::shared_ptr<RouteFollower*> alive_ = std::make_shared<RouteFollower*>(this);
};

} // namespace srpmd::host
