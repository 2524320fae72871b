#include "agent/link/links.hpp"

#include "agent/damping/utilization.hpp"
#include "agent/link/link_state.hpp"

namespace srpmd::link {

using damping::Reason;

class Links::Link final : monitor::Monitor::Owner {
public:
    explicit Link(Links& links)
        : links_(links), monitor_(links.pipeline_, *this), timer_(links.loop_, [this] { close_window(); }) {}

    /// Withdraws a route that `next` does not have. Call refresh() once all links have done so.
    void configure(config::Link next) {
        if (spec_ && spec_->key != next.key)
            withdraw("its descriptors changed");
        if (!next.exported)
            end_export();
        // monitor_ reads the former once more.
        const auto former = std::exchange(spec_, std::make_shared<const config::Link>(std::move(next)));
        configuring_ = true;
        const config::Link& link = *spec_;
        monitor_.configure(
            {[&link](auto) { return subject_of(link); },
             [&link](auto) { return link.probed() ? std::optional(forwarding::target_of(link)) : std::nullopt; }},
            link.settings, {{.settings = link.settings}});
        if (count_)
            timer_.at(count_->time + spec_->settings->window);
    }

    /// Follows the interface and the configuration.
    void refresh() {
        configuring_ = false;
        const host::Interface* const interface = links_.network_.find(spec_->interface);
        const int ifindex = interface && interface->running ? interface->index : 0;
        if (std::exchange(ifindex_, ifindex) != ifindex) {
            withdraw(interface ? "the interface lost its carrier" : "the interface is gone");
            utilization_ = {};
            last_window_ = speed_ = std::nullopt;
            count_.reset();
            close_window();
        }
        if (ifindex_ == 0 && spec_->in_bgp())
            links_.speaker_.link_is_down(key_on(interface ? interface->index : 0));
        advertise(Reason::config);
        export_values();
    }

    void withdraw(std::string_view reason) {
        if (const auto route = std::exchange(route_, std::nullopt)) {
            monitor_.report_withdrawal(reason);
            if (spec_->in_bgp())
                links_.speaker_.withdraw(route->key);
            export_values();
        }
    }

    void end_export() {
        if (spec_ && spec_->exported)
            links_.frr_.set(spec_->interface, {});
    }

    bool settle() {
        if (route_ && provisional_ && !last_window_ && monitor_.cut_wait_short())
            close_window();
        if (route_ && provisional_ && is_settled())
            publish(false);
        return !route_ || !provisional_;
    }

    LinkStatus status(Time time) const {
        LinkStatus status{spec_, std::nullopt, last_window_, last_decision_, monitor_.status(0, time)};
        if (route_)
            status.route = route_->state;
        status.session.advertised = {.forward = route_ ? route_->state.forward : bgpls::Metrics()};
        if (!spec_->probed())
            status.session.down_reason = config::Link::why_not_probed;
        return status;
    }

private:
    struct Route {
        bgpls::LinkKey key;
        bgpls::LinkState state;
    };
    struct Count {
        Time time;
        uint64_t octets;
    };

    static telemetry::Subject subject_of(const config::Link& link) {
        return {.key = {.endpoint = link.far_end}, .interface = link.interface};
    }

    bgpls::LinkKey key_on(int ifindex) const {
        bgpls::LinkKey key = spec_->key;
        if (!key.numbered() && key.local_id == 0)
            key.local_id = ifindex;
        return key;
    }

    void decided(Reason reason) override { advertise(reason); }
    void resolution_changed() override {}
    void settled() override { advertise(Reason::liveness); }

    void close_window() {
        const host::Interface* const interface = links_.network_.find(ifindex_);
        if (!interface)
            return;
        const Time time = now();
        timer_.at(time + spec_->settings->window);
        speed_ = links_.meter_.speed(*interface);
        const auto octets = links_.meter_.octets_sent(ifindex_);
        const auto former = std::exchange(count_, octets ? std::optional(Count{time, *octets}) : std::nullopt);
        if (!former || !octets || *octets < former->octets) // the driver has reset its counters
            return;
        last_window_ = 8 * static_cast<double>(*octets - former->octets) / seconds(time - former->time);
        if (telemetry::Sink& sink = links_.pipeline_.telemetry(); sink.wanted())
            sink.write(telemetry::utilization(links_.pipeline_.time_of_day(), subject_of(*spec_), *last_window_));
        advertise(utilization_
                      .add(*last_window_, residual_bandwidth(*spec_, speed_), time, spec_->thresholds,
                           spec_->settings->advertise_interval)
                      .value_or(Reason::config));
    }

    /// Advertises the link if that says anything new.
    void advertise(Reason reason) {
        Findings found{speed_, utilization_.advertised(), monitor_.route().advertised().forward};
        if (!monitor_.is_settled()) // the link may well be healthy
            found.te_metric_without_delay = route_ ? route_->state.te_metric : std::nullopt;
        const bgpls::LinkState state = link_state(*spec_, found);
        if (configuring_ || ifindex_ == 0 || (route_ && route_->state == state))
            return;
        if (route_) {
            last_decision_ = {now(), reason};
            links_.pipeline_.telemetry().write(telemetry::advertisement(
                links_.pipeline_.time_of_day(), subject_of(*spec_), reason, state, spec_->settings->one_way));
        }
        route_ = {key_on(ifindex_), state};
        publish(is_urgent(reason));
        export_values();
    }

    void export_values() {
        if (spec_->exported)
            links_.frr_.set(
                spec_->interface,
                link_params(*spec_, route_ ? route_->state : bgpls::LinkState{.te_metric = highest_te_metric}));
    }

    void publish(bool urgent) {
        bgpls::LinkState state = route_->state;
        state.provisional = provisional_ = spec_->in_bgp() && !is_settled();
        if (spec_->in_bgp())
            links_.speaker_.advertise(route_->key, state, urgent);
    }

    /// Its first window of probes has ended, and so has that of its counter.
    bool is_settled() const { return monitor_.is_settled() && (last_window_ || !count_); }

    Links& links_;
    std::shared_ptr<const config::Link> spec_;
    bool configuring_ = false;
    bool provisional_ = false;
    int ifindex_ = 0; ///< 0 without a carrier
    std::optional<double> speed_;
    std::optional<Count> count_;
    std::optional<double> last_window_;
    damping::Utilization utilization_;
    std::optional<Route> route_;
    std::optional<std::pair<Time, Reason>> last_decision_;
    monitor::Monitor monitor_;
    Timer timer_;
};

Links::Links(Loop& loop, host::Network& network, monitor::Pipeline& pipeline, Speaker& speaker)
    : loop_(loop),
      network_(network),
      pipeline_(pipeline),
      speaker_(speaker),
      network_changes_(network.subscribe([this] {
          for (const auto& [name, link] : links_)
              link->refresh();
      })) {}

Links::~Links() = default;

void Links::configure(std::vector<config::Link> links, std::string frr_socket_dir) {
    frr_.set_socket_dir(std::move(frr_socket_dir));
    configured_ = std::move(links);
    replace();
}

void Links::set_discovered(std::vector<config::Link> links) {
    if (std::exchange(discovered_, std::move(links)) != discovered_)
        replace();
}

void Links::replace() {
    std::vector<config::Link> links = configured_;
    std::ranges::copy_if(discovered_, std::back_inserter(links), [this](const config::Link& link) {
        return std::ranges::count(configured_, link.interface, &config::Link::interface) == 0;
    });
    auto former = std::exchange(links_, {});
    for (const config::Link& link : links)
        if (auto kept = former.extract({link.interface, link.far_end}))
            links_.insert(std::move(kept));
    for (const auto& [name, link] : std::exchange(former, {})) {
        link->withdraw("removed");
        link->end_export();
    }

    for (config::Link& link : links) {
        std::unique_ptr<Link>& own = links_[{link.interface, link.far_end}];
        if (!own)
            own = std::make_unique<Link>(*this);
        own->configure(std::move(link));
    }
    speaker_.set_node(std::ranges::any_of(configured_, &config::Link::in_bgp));
    for (const auto& [name, link] : links_)
        link->refresh();
}

bool Links::settle() {
    bool all = true;
    for (const auto& [name, link] : links_)
        all &= link->settle();
    return all;
}

std::vector<LinkStatus> Links::status() const {
    std::vector<LinkStatus> links;
    links.reserve(links_.size());
    for (const auto& [name, link] : links_)
        links.push_back(link->status(now()));
    return links;
}

} // namespace srpmd::link
