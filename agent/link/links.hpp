// The configured links: each is probed, metered, and advertised while it has a carrier.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/host/meter.hpp"
#include "agent/monitor/monitor.hpp"

namespace srpmd::link {

class Links {
public:
    Links(Loop& loop, host::Network& network, monitor::Pipeline& pipeline, Speaker& speaker);
    ~Links();

    /// A link with the interface and far end of a former one keeps its windows and damping.
    void replace(std::vector<config::Link> links);
    /// Advertises the routes that are no longer provisional though they got no values. True if none is left.
    bool settle();
    std::vector<LinkStatus> status() const;

private:
    class Link;

    Loop& loop_;
    host::Network& network_;
    monitor::Pipeline& pipeline_;
    Speaker& speaker_;
    host::Meter meter_;
    std::map<std::pair<std::string, Address>, std::unique_ptr<Link>> links_;
    std::shared_ptr<void> network_changes_;
};

} // namespace srpmd::link
