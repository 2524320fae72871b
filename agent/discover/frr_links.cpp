#include "agent/discover/frr_links.hpp"

#include "agent/host/vtysh.hpp"
#include "agent/os/log.hpp"

namespace srpmd::discover {

FrrLinks::FrrLinks(Loop& loop, std::function<void(std::vector<config::Link>)> changed)
    : loop_(loop), changed_(std::move(changed)), timer_(loop, [this] { ask(0); }) {}

void FrrLinks::configure(const config::Config& config) {
    settings_ = config.discovery;
    pattern_ = config.link_defaults;
    pattern_.exported = true;
    vtysh_.reset();
    const bool is_on = settings_.sources & config::from_frr_links;
    timer_.at(is_on ? now() : never);
    if (!is_on)
        adjacencies_.clear();
    publish();
}

void FrrLinks::ask(size_t igp) {
    if (igp == igps_.size())
        return end_poll();
    vtysh_.emplace(loop_, host::vtysh(settings_.frr_socket_dir, {igps_[igp].command}, igps_[igp].daemon),
                   [this, igp](const Child::Result& output) {
                       vtysh_.reset();
                       Igp& asked = igps_[igp];
                       asked.error = output ? "" : output.error();
                       if (output) {
                           asked.adjacencies = asked.parse(*output);
                           asked.answered = now();
                       } else if (now() >= asked.answered + settings_.hold_time) {
                           asked.adjacencies.clear();
                       }
                       ask(igp + 1);
                   });
}

void FrrLinks::end_poll() {
    timer_.after(settings_.frr_poll_interval);
    const bool none_answers = std::ranges::none_of(igps_, [](const Igp& igp) { return igp.error.empty(); });
    if (!std::exchange(out_of_reach_, none_answers) && none_answers)
        log::warning("cannot read FRR's adjacencies: {}; check that isisd or ospfd runs, {}", igps_.front().error,
                     host::vtysh_advice);
    Adjacencies all;
    for (const Igp& igp : igps_)
        all.insert(igp.adjacencies.begin(), igp.adjacencies.end());
    if (all == adjacencies_)
        return;
    for (const auto& [interface, neighbors] : all)
        if (neighbors.size() > 1 && adjacencies_[interface].size() <= 1)
            log::warning("{} is not measured: it has {} neighbors, and FRR keeps one set of link-params for all",
                         interface, neighbors.size());
    adjacencies_ = std::move(all);
    publish();
}

void FrrLinks::publish() {
    std::vector<config::Link> links;
    for (const auto& [interface, neighbors] : adjacencies_) {
        if (neighbors.size() != 1)
            continue;
        config::Link& link = links.emplace_back(pattern_);
        link.interface = interface;
        link.far_end = *neighbors.begin();
    }
    changed_(std::move(links));
}

} // namespace srpmd::discover
