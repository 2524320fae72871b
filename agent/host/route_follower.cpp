#include "agent/host/route_follower.hpp"

#include "agent/os/errors.hpp"
#include "agent/os/log.hpp"

#include <linux/nexthop.h>

namespace srpmd::host {
namespace {

/// Changes come in bursts. A dump of a full Internet table takes seconds, so the pause after one grows with it.
constexpr Duration burst_time = 50ms;
constexpr Duration least_pause = 500ms;

} // namespace

struct RouteFollower::Reading {
    Route route_of(const netlink::Message& message) const {
        return {message, [this](uint32_t id) {
                    const auto found = objects.find(id);
                    return found == objects.end() ? std::nullopt : std::optional(found->second);
                }};
    }

    /// Returns 0 or an errno.
    int read(int family) try {
        netlink::Socket kernel;
        auto interfaces = Interfaces::read(kernel);
        if (!interfaces)
            return interfaces.error();
        dump->interfaces = std::move(*interfaces);
        int result = kernel.ask({RTM_GETNEXTHOP, NLM_F_DUMP, nhmsg{}}, [this](const netlink::Message& message) {
            const NexthopObject object(message);
            objects.emplace(object.id, object);
        });
        for (const uint8_t each : {AF_INET, AF_INET6})
            if (result == 0 && (family == AF_UNSPEC || family == each))
                result = kernel.ask({RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_family = each}},
                                    [this](const netlink::Message& message) {
                                        if (!(message.parse<rtmsg>().first.rtm_flags & RTM_F_CLONED))
                                            dump->add(route_of(message));
                                    });
        return result;
    } catch (const Failure&) {
        return EMFILE;
    }

    /// Whatever is no route counts, since routes vanish unannounced with an interface, an address or a nexthop object.
    bool is_affected_by(const netlink::Message& message) const {
        return (message.type != RTM_NEWROUTE && message.type != RTM_DELROUTE) ||
               dump->is_affected_by(route_of(message));
    }

    std::shared_ptr<RouteDump> dump;
    std::map<uint32_t, NexthopObject> objects;
    int error = 0;
    Time began = now();
};

RouteFollower::RouteFollower(Loop& loop, int family, Handlers handlers)
    : loop_(loop),
      family_(family),
      handlers_(std::move(handlers)),
      notifications_(family == AF_INET6 ? netlink::Socket{RTNLGRP_LINK, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP}
                                        : netlink::Socket{RTNLGRP_LINK, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP,
                                                          RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE}),
      watch_(loop, notifications_.fd()),
      timer_(loop, [this] { begin(); }) {
    watch_.on_readable([this] { listen(); });
}

void RouteFollower::listen() {
    bool affected = reading_ || !last_;
    const bool complete = notifications_.drain(
        [&](const netlink::Message& message) { affected = affected || last_->is_affected_by(message); });
    if (affected || !complete)
        read_soon();
}

void RouteFollower::read_soon() {
    changed_ = true;
    if (!reading_)
        timer_.no_later_than(std::max(now() + burst_time, rested_));
}

void RouteFollower::read_now() {
    const auto reading = std::make_shared<Reading>(Reading{handlers_.make()});
    reading->error = reading->read(family_);
    finish(reading);
}

void RouteFollower::begin() {
    reading_ = true;
    changed_ = false;
    const auto reading = std::make_shared<Reading>(Reading{handlers_.make()});
    loop_.offload([reading, family = family_] { reading->error = reading->read(family); },
                  [this, alive = std::weak_ptr(alive_), reading] {
                      if (alive.expired())
                          return;
                      reading_ = false;
                      rested_ = now() + std::max(least_pause, now() - reading->began);
                      finish(reading);
                  });
}

void RouteFollower::finish(const std::shared_ptr<Reading>& reading) {
    if (reading->error != 0 || changed_)
        read_soon();
    if (reading->error == 0)
        last_ = reading;
    else if (reading->error != EINTR) // the tables changed under the dump
        log::warning("cannot read the kernel's routes: {}", error_text(reading->error));
    handlers_.take(reading->error == 0 ? reading->dump : nullptr);
}

} // namespace srpmd::host
