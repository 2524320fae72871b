#include "agent/monitor/monitor.hpp"

#include "agent/host/clock.hpp"
#include "agent/os/log.hpp"

namespace srpmd::monitor {
namespace {

/// How many routes are advanced before the loop's other work.
constexpr size_t slice = 128;
/// A list without a route is down at its first probe, when the others have had no reply yet.
constexpr Duration bad_news_delay = 1s;

bool is_down_or_anomalous(const damping::Route& route, size_t list) {
    const bgpls::Performance values = route.advertised(list);
    return (route.liveness(list) == damping::Liveness::down && route.cause(list) != stamp::Cause::no_reflector) ||
           std::ranges::any_of(std::array{values.round_trip, values.forward}, [](const bgpls::Metrics& metrics) {
               return metrics.delay_anomalous || metrics.variation_anomalous || metrics.loss_anomalous;
           });
}

std::string describe(const telemetry::Subject& subject) {
    if (!subject.interface.empty())
        return fmt::format("link {}", subject.interface);
    const std::string policy = subject.policy.empty()
                                   ? fmt::format("color {} to {}", subject.key.color, subject.key.endpoint.str())
                                   : std::string(subject.policy);
    return fmt::format("policy {}, list {}", policy,
                       subject.segment_list.empty() ? std::to_string(subject.list_id) : subject.segment_list);
}

} // namespace

Pipeline::Pipeline(Loop& loop, probe::Prober& prober, host::Clock& clock)
    : prober_(prober), clock_(clock), timer_(loop, [this] { advance_some(); }) {}

void Pipeline::set_telemetry(telemetry::Sink& sink, bool probes) {
    sink_ = &sink;
    writes_probes_ = probes && sink.wanted();
}

WallTime Pipeline::time_of_day() const {
    return clock_.get().wall(now());
}

void Pipeline::advance_some() {
    const Time time = now();
    for (size_t count = 0; count < slice && !timer_queue_.empty() && timer_queue_.begin()->first <= time; ++count) {
        Monitor& monitor = *timer_queue_.begin()->second;
        timer_queue_.erase(timer_queue_.begin());
        monitor.scheduled_ = never;
        monitor.route_.advance(time);
        monitor.follow_route();
    }
    timer_.at(timer_queue_.empty() ? never : timer_queue_.begin()->first);
}

struct Monitor::Session final : probe::Prober::Client {
    explicit Session(Monitor& owner) : monitor(owner) {}
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;
    ~Session() {
        if (id != 0)
            monitor.pipeline_.prober_.close(id);
    }

    probe::Prober::Report report() const { return monitor.pipeline_.prober_.report(id); }
    telemetry::Subject subject() const { return monitor.lookup_.subject(index); }

    forwarding::Target target() const override { return monitor.lookup_.target(index).value(); }
    void completed(const stamp::Outcome& outcome, Time time) override {
        if (const Pipeline& pipeline = monitor.pipeline_; pipeline.writes_probes_)
            pipeline.sink_->write(
                telemetry::probe(pipeline.clock_.get(), subject(), monitor.sessions_.size(), outcome, time));
        monitor.route_.add(index, outcome, time);
        monitor.follow_route();
    }
    uint32_t liveness_multiplier() const override { return settings->liveness_multiplier; }
    void resolution_changed() override {
        warn_if_down();
        monitor.owner_.resolution_changed();
    }
    void warn_if_down() const {
        if (!report().down_reason.empty())
            log::warning("{} is not measured: {}", describe(subject()), report().down_reason);
    }

    Monitor& monitor;
    probe::Prober::Id id = 0;
    bool starved = false;
    uint32_t index = 0;
    std::optional<stamp::Source> source; ///< of the last window's timestamps
    config::SharedSettings settings;
};

Monitor::Monitor(Pipeline& pipeline, Owner& owner) : pipeline_(pipeline), owner_(owner), route_(owner, *this) {}

Monitor::~Monitor() {
    pipeline_.timer_queue_.erase({scheduled_, this});
}

bool Monitor::configure(Lookup lookup, config::SharedSettings settings, std::vector<damping::SegmentList> lists) {
    route_.advance(now()); // so that nothing is reported of the former lists once they are gone
    auto former = std::exchange(sessions_, {});
    std::vector<std::optional<forwarding::Target>> unclaimed; // of the former sessions
    unclaimed.reserve(former.size());
    for (const auto& session : former)
        unclaimed.push_back(session->id != 0 ? std::optional(session->target()) : std::nullopt);
    lookup_ = std::move(lookup);
    for (damping::SegmentList& list : lists) {
        const std::optional<forwarding::Target> target = lookup_.target(sessions_.size());
        if (const auto kept = std::ranges::find(unclaimed, target); target && kept != unclaimed.end()) {
            list.continues = kept - unclaimed.begin();
            kept->reset();
        }
        Session& session = *sessions_.emplace_back(list.continues ? std::move(former[*list.continues])
                                                                  : std::make_unique<Session>(*this));
        session.index = sessions_.size() - 1;
        session.settings = list.settings;
    }
    former.clear();

    for (const auto& session : sessions_) {
        if (session->id != 0 || !lookup_.target(session->index))
            continue;
        has_settled_ = false;
        session->id = pipeline_.prober_.open(*session);
        session->starved = session->id == 0;
        if (session->starved)
            log::warning("{} is not measured: the limit is {} lists and links", describe(session->subject()),
                         config::max_sessions);
        else
            session->warn_if_down();
    }
    settings_ = std::move(settings);
    route_.configure(settings_, lists, now());
    follow_route();
    return std::ranges::none_of(sessions_, [](const auto& session) { return session->starved; });
}

void Monitor::follow_route() {
    if (!has_settled_ && is_settled()) {
        has_settled_ = true;
        owner_.settled();
    }
    // A deadline that moved later stays in the timer queue: waking once for nothing is cheaper than moving it for each
    // probe.
    const Time deadline = route_.deadline();
    if (deadline >= scheduled_)
        return;
    pipeline_.timer_queue_.erase({std::exchange(scheduled_, deadline), this});
    pipeline_.timer_queue_.emplace(deadline, this);
    pipeline_.timer_.no_later_than(deadline);
}

std::optional<bool> Monitor::resolved(size_t list) const {
    return sessions_[list]->id != 0 ? std::optional(sessions_[list]->report().resolved) : std::nullopt;
}

bool Monitor::is_settled() const {
    return has_settled_ || std::ranges::all_of(sessions_, [&](const auto& session) {
               return session->id == 0 || route_.is_settled(session->index);
           });
}

bool Monitor::cut_wait_short() {
    if (std::ranges::any_of(sessions_,
                            [&](const auto& session) { return is_down_or_anomalous(route_, session->index); }))
        bad_since_ = std::min(bad_since_, now());
    if (bad_since_ > now() - bad_news_delay)
        return false;
    std::vector<size_t> waiting;
    for (const auto& session : sessions_) {
        if (session->id == 0 || route_.is_settled(session->index))
            continue;
        if (const probe::Totals totals = session->report().totals; totals.received == 0 || totals.lost > 0)
            return false; // one loss among so few probes would make a false rate
        waiting.push_back(session->index);
    }
    route_.end_first_windows(waiting, now());
    follow_route();
    return true;
}

void Monitor::measured(size_t list, const stamp::Measurement& measurement) {
    Session& session = *sessions_[list];
    if (measurement.source && std::exchange(session.source, measurement.source) != measurement.source &&
        measurement.source != pipeline_.prober_.timestamps())
        log::warning("{} falls back to socket timestamps, because eBPF does not see its packets; check `interface` "
                     "and the other tc programs",
                     describe(session.subject()));
    if (pipeline_.sink_->wanted())
        pipeline_.sink_->write(telemetry::measurement(pipeline_.time_of_day(), session.subject(), measurement,
                                                      *session.settings, route_.advertised(list)));
}

void Monitor::rolled_up(const stamp::Measurement& measurement) {
    if (const telemetry::Subject subject = lookup_.subject({}); subject.interface.empty() && pipeline_.sink_->wanted())
        pipeline_.sink_->write(
            telemetry::measurement(pipeline_.time_of_day(), subject, measurement, *settings_, route_.advertised()));
}

void Monitor::liveness_changed(size_t list, bool up, std::string_view reason) {
    const Session& session = *sessions_[list];
    const probe::Prober::Report report = session.report();
    const stamp::Cause cause = route_.cause(list);
    const probe::Finding* const finding =
        report.finding && report.finding->cause == cause ? report.finding.get() : nullptr;
    const std::string explanation = finding && cause == stamp::Cause::no_reflector ? finding->explanation()
                                    : !up && !report.resolved                      ? report.down_reason
                                                                                   : std::string(reason);
    pipeline_.sink_->write(telemetry::liveness(pipeline_.time_of_day(), session.subject(), up, explanation, cause,
                                               finding ? finding->failed_segment : Segments()));
}

void Monitor::report_advertisement(damping::Reason reason) const {
    if (!pipeline_.sink_->wanted())
        return;
    std::vector<telemetry::AdvertisedList> lists;
    lists.reserve(sessions_.size());
    for (const auto& session : sessions_)
        lists.push_back({session->subject(), route_.advertised(session->index), session->settings->one_way});
    pipeline_.sink_->write(telemetry::advertisement(pipeline_.time_of_day(), lookup_.subject({}), reason,
                                                    route_.advertised(), settings_->one_way, lists));
}

void Monitor::report_withdrawal(std::string_view reason) const {
    pipeline_.sink_->write(telemetry::withdrawal(pipeline_.time_of_day(), lookup_.subject({}), reason));
}

SessionStatus Monitor::status(size_t list, Time time) const {
    const Session& session = *sessions_[list];
    SessionStatus status{.liveness = route_.liveness(list),
                         .cause = route_.cause(list),
                         .advertised = route_.advertised(list),
                         .hold = route_.hold(list, time)};
    if (const stamp::Measurement* const window = route_.last_window(list))
        status.measured = *window;
    if (session.starved)
        status.down_reason = fmt::format("the limit is {} lists and links", config::max_sessions);
    if (session.id == 0)
        return status;
    const probe::Prober::Report report = session.report();
    status.down_reason = report.down_reason;
    status.finding = report.finding;
    status.interval = report.interval;
    status.totals = report.totals;
    status.doubts = report.doubts;
    if (report.answers)
        status.answers = *report.answers;
    return status;
}

} // namespace srpmd::monitor
