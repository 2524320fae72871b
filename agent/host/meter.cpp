#include "agent/host/meter.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

namespace srpmd::host {

std::optional<double> Meter::speed(const Interface& interface) const {
    ethtool_cmd settings{.cmd = ETHTOOL_GSET};
    ifreq request{};
    interface.name.copy(request.ifr_name, sizeof(request.ifr_name) - 1);
    request.ifr_data = reinterpret_cast<char*>(&settings);
    if (ioctl(kernel_.fd(), SIOCETHTOOL, &request) != 0)
        return std::nullopt;
    const uint32_t megabits = ethtool_cmd_speed(&settings);
    if (megabits == 0 || megabits == static_cast<uint32_t>(SPEED_UNKNOWN))
        return std::nullopt;
    return megabits * 1e6;
}

std::optional<uint64_t> Meter::octets_sent(int ifindex) {
    const if_stats_msg request{.ifindex = static_cast<uint32_t>(ifindex),
                               .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64)};
    std::optional<uint64_t> octets;
    kernel_.ask({RTM_GETSTATS, 0, request}, [&](const netlink::Message& message) {
        if (const View counters = message.parse<if_stats_msg>().second[IFLA_STATS_LINK_64]; !counters.empty())
            octets = netlink::read<rtnl_link_stats64>(counters).tx_bytes;
    });
    return octets;
}

} // namespace srpmd::host
