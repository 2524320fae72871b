#include "agent/discover/kernel.hpp"

namespace srpmd::discover {
namespace {

const Source routing_table{Source::kernel};

} // namespace

Kernel::Kernel(Loop& loop, probe::Prober& prober, Catalog& catalog)
    : catalog_(catalog),
      destinations_(loop, prober, [this] { publish(); }),
      follower_(loop, AF_UNSPEC,
                {[this] { return std::make_shared<KernelRoutes>(rules_, csid_); },
                 [this](const std::shared_ptr<host::RouteDump>& dump) { take(dump); }}) {}

void Kernel::configure(const config::Discovery& settings) {
    rules_ = settings.rules;
    csid_ = settings.profiles.back().settings->probing.csid;
    follower_.read_soon();
}

void Kernel::take(const std::shared_ptr<host::RouteDump>& dump) {
    routes_ = std::static_pointer_cast<KernelRoutes>(dump);
    if (!routes_)
        catalog_.interrupt(routing_table, now());
    publish();
}

void Kernel::publish() {
    if (!routes_)
        return;
    catalog_.replace(routing_table, routes_->paths([this](const config::CandidatePath& path) {
        return destinations_.ask(catalog_.with_settings(path));
    }));
    catalog_.complete(routing_table);
    destinations_.forget_others();
}

} // namespace srpmd::discover
