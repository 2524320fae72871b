// How much an interface can send, and how much it has sent.
#pragma once

#include "agent/host/netlink.hpp"
#include "agent/host/network.hpp"

namespace srpmd::host {

class Meter {
public:
    /// In bits a second; none if the driver does not tell.
    std::optional<double> speed(const Interface& interface) const;
    /// Whole frames, as the driver counts them.
    std::optional<uint64_t> octets_sent(int ifindex);

private:
    netlink::Socket kernel_;
};

} // namespace srpmd::host
