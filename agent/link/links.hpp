// The links: each is probed, metered, and advertised while it has a carrier.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/host/meter.hpp"
#include "agent/link/frr_export.hpp"
#include "agent/monitor/monitor.hpp"

namespace srpmd::link {

class Links {
public:
    Links(Loop& loop, host::Network& network, monitor::Pipeline& pipeline, Speaker& speaker);
    ~Links();

    /// A link with the interface and far end of a former one keeps its windows and damping.
    void configure(std::vector<config::Link> links, std::string frr_socket_dir);
    /// These are taken on the interfaces that have no configured link.
    void set_discovered(std::vector<config::Link> links);
    /// Takes the exported values back.
    void shut_down(std::function<void()> done) { frr_.shut_down(std::move(done)); }
    /// Advertises the routes that are no longer provisional though they got no values. True if none is left.
    bool settle();
    std::vector<LinkStatus> status() const;

private:
    class Link;

    void replace();

    Loop& loop_;
    host::Network& network_;
    monitor::Pipeline& pipeline_;
    Speaker& speaker_;
    host::Meter meter_;
    FrrExport frr_{loop_};
    std::vector<config::Link> configured_;
    std::vector<config::Link> discovered_;
    std::map<std::pair<std::string, Address>, std::unique_ptr<Link>> links_;
    std::shared_ptr<void> network_changes_;
};

} // namespace srpmd::link
