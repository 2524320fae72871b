// One route's stretch of the pipeline: its sessions feed its damping, and both feed the telemetry.
#pragma once

#include "agent/probe/prober.hpp"
#include "agent/status/status.hpp"
#include "agent/telemetry/events.hpp"

#include <functional>
#include <set>

namespace srpmd::monitor {

class Monitor;

/// What all monitors share.
class Pipeline {
public:
    Pipeline(Loop& loop, probe::Prober& prober, host::Clock& clock);

    /// `sink` lives until the next call.
    void set_telemetry(telemetry::Sink& sink, bool probes);
    telemetry::Sink& telemetry() const { return *sink_; }
    WallTime time_of_day() const;

private:
    friend class Monitor;

    void advance_some();

    probe::Prober& prober_;
    host::Clock& clock_;
    telemetry::Sink* sink_ = nullptr;
    bool writes_probes_ = false;
    std::set<std::pair<Time, Monitor*>> timer_queue_;
    Timer timer_;
};

class Monitor final : damping::Route::Observer {
public:
    class Owner : public damping::Route::Owner {
    public:
        /// resolved() has a new value for some list.
        virtual void resolution_changed() = 0;
        /// is_settled() has become true, which it can without a decision.
        virtual void settled() {}

    protected:
        ~Owner() = default;
    };

    /// Read from the owner's configuration when needed, since copies would be a tenth of a list's memory.
    struct Lookup {
        std::function<telemetry::Subject(std::optional<size_t> list)> subject; ///< without a list, of the route
        std::function<std::optional<forwarding::Target>(size_t list)> target;  ///< none if it cannot be probed
    };

    Monitor(Pipeline& pipeline, Owner& owner);
    ~Monitor();
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;

    /// A list with the target of a former one keeps its session, window and damping. What `lookup` reads must
    /// live until the next call returns. Returns false if some list got no session, because all are taken.
    bool configure(Lookup lookup, config::SharedSettings settings, std::vector<damping::SegmentList> lists);
    // Each writes a telemetry event.
    void report_advertisement(damping::Reason reason) const;
    void report_withdrawal(std::string_view reason) const;

    const damping::Route& route() const { return route_; }
    /// Unknown for a list that is not probed.
    std::optional<bool> resolved(size_t list) const;
    /// Whether the route has all that its lists' first probes can tell. It then stays so until a list is replaced.
    bool is_settled() const;
    /// Asked again and again for a route that a restart holds back. True once a list has been down or anomalous for a
    /// second: the route must then go, since a neighbor may have it as healthy. The other lists end their first
    /// windows, so they must all have had replies and no loss.
    bool cut_wait_short();
    SessionStatus status(size_t list, Time now) const;

private:
    friend class Pipeline;
    struct Session;

    void measured(size_t list, const stamp::Measurement& measurement) override;
    void rolled_up(const stamp::Measurement& measurement) override;
    void liveness_changed(size_t list, bool up, std::string_view reason) override;
    /// After each call that may have changed the route.
    void follow_route();

    Pipeline& pipeline_;
    Owner& owner_;
    damping::Route route_;
    Time scheduled_ = never;
    Time bad_since_ = never;
    bool has_settled_ = false;
    std::vector<std::unique_ptr<Session>> sessions_;
    Lookup lookup_;
    config::SharedSettings settings_;
};

} // namespace srpmd::monitor
