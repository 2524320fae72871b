#include "agent/discover/discovery.hpp"

#include "agent/os/log.hpp"

namespace srpmd::discover {

Discovery::Discovery(Loop& loop, host::Network& network, probe::Prober& prober, Catalog::Table table)
    : loop_(loop), network_(network), prober_(prober), catalog_(std::move(table)), timer_(loop, [this] { expire(); }) {}

void Discovery::configure(const config::Config& config) {
    const config::Discovery& settings = config.discovery;
    identity_ = config.identity;
    catalog_.configure(settings.profiles, settings.hold_time);

    const auto run = [&](auto& source, unsigned bit, Source::Kind kind, auto& needs) {
        if (!(settings.sources & bit)) {
            source.reset();
            return catalog_.remove({kind});
        }
        if (!source)
            source.emplace(loop_, needs, catalog_);
        source->configure(settings);
    };
    run(frr_, config::from_frr, Source::frr, network_);
    run(kernel_, config::from_kernel, Source::kernel, prober_);

    const std::set<Source> former = std::exchange(controllers_, {});
    for (const bgpls::Neighbor& neighbor : config.neighbors)
        if (neighbor.families & bgpls::sr_policy)
            controllers_.insert(source_of(neighbor));
    for (const Source& controller : former)
        if (!controllers_.contains(controller))
            catalog_.remove(controller);
    expire();
}

void Discovery::heard(const bgpls::Neighbor& neighbor, const Address& router_id, const bgpls::SrPolicyRoutes& routes) {
    if (const std::string warning = learn(catalog_, identity_, neighbor, router_id, routes); !warning.empty())
        log::warning("SR Policies from neighbor {}: {}", neighbor.name(), warning);
}

void Discovery::restarting(const bgpls::Neighbor& neighbor, Duration restart_time) {
    catalog_.interrupt_until(source_of(neighbor), now() + restart_time);
}

void Discovery::lost(const bgpls::Neighbor& neighbor) {
    interrupted(neighbor);
    catalog_.disown(source_of(neighbor));
}

void Discovery::expire() {
    if (const size_t gone = catalog_.expire(now()))
        log::warning("{} discovered paths were not confirmed within discover-hold-time or their controller's restart "
                     "time, and are withdrawn",
                     gone);
    timer_.at(frr_ || kernel_ || !controllers_.empty() ? now() + 1s : never);
}

} // namespace srpmd::discover
