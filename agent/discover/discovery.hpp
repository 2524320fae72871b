// Runs the sources of policies that the configuration asks for.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/config/config.hpp"
#include "agent/discover/frr.hpp"
#include "agent/discover/kernel.hpp"

namespace srpmd::discover {

class Discovery final : public Speaker::PolicyListener {
public:
    Discovery(Loop& loop, host::Network& network, probe::Prober& prober, Catalog::Table table);

    void configure(const config::Config& config);
    /// The paths that are kept though their source is out of reach.
    size_t stale() const { return catalog_.stale(); }

    void heard(const bgpls::Neighbor& neighbor, const Address& router_id, const bgpls::SrPolicyRoutes& routes) override;
    void completed(const Address& neighbor) override { catalog_.complete({Source::bgp, neighbor}); }
    void interrupted(const Address& neighbor) override { catalog_.interrupt({Source::bgp, neighbor}, now()); }
    void voided(const Address& neighbor) override { catalog_.remove({Source::bgp, neighbor}); }

private:
    void expire();

    Loop& loop_;
    host::Network& network_;
    probe::Prober& prober_;
    Catalog catalog_;
    bgpls::Identity identity_;
    std::set<Address> controllers_;
    std::optional<Frr> frr_;
    std::optional<Kernel> kernel_;
    Timer timer_;
};

} // namespace srpmd::discover
