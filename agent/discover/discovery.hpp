// Runs the sources of policies that the configuration asks for.
#pragma once

#include "agent/bgp/speaker.hpp"
#include "agent/config/config.hpp"
#include "agent/discover/frr.hpp"
#include "agent/discover/kernel.hpp"
#include "agent/discover/signaled.hpp"

namespace srpmd::discover {

class Discovery final : public Speaker::PolicyListener {
public:
    Discovery(Loop& loop, host::Network& network, probe::Prober& prober, Catalog::Table table);

    void configure(const config::Config& config);
    /// Whether FRR and the kernel have each told all that they have.
    bool has_caught_up() const { return (!frr_ || frr_->has_answered()) && (!kernel_ || kernel_->has_caught_up()); }
    /// The paths that are kept though their source is out of reach.
    size_t stale() const { return catalog_.stale(); }

    void heard(const bgpls::Neighbor& neighbor, const Address& router_id, const bgpls::SrPolicyRoutes& routes) override;
    void completed(const bgpls::Neighbor& neighbor) override { catalog_.complete(source_of(neighbor)); }
    void interrupted(const bgpls::Neighbor& neighbor) override { catalog_.interrupt(source_of(neighbor), now()); }
    void restarting(const bgpls::Neighbor& neighbor, Duration restart_time) override;
    void lost(const bgpls::Neighbor& neighbor) override;
    void voided(const bgpls::Neighbor& neighbor) override { catalog_.remove(source_of(neighbor)); }

private:
    void expire();

    Loop& loop_;
    host::Network& network_;
    probe::Prober& prober_;
    Catalog catalog_;
    bgpls::Identity identity_;
    std::set<Source> controllers_;
    std::optional<Frr> frr_;
    std::optional<Kernel> kernel_;
    Timer timer_;
};

} // namespace srpmd::discover
