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
    bool tells_probes_ = false;
    std::set<std::pair<Time, Monitor*>> agenda_;
    Timer timer_;
};

class Monitor final : damping::Route::Observer {
public:
    class Owner {
    public:
        /// told() has new values.
        virtual void decided(damping::Reason reason) = 0;
        /// resolved() has a new value for some lane.
        virtual void resolution_changed() = 0;

    protected:
        ~Owner() = default;
    };

    /// A segment list, or a link.
    struct Lane {
        config::SharedSettings settings;
        uint32_t weight = 1;      ///< its share of the traffic. If it has one and no target, the route has no values
        bool keeps_share = false; ///< while it has no route
    };

    /// Read from the owner's configuration when needed, since copies would be a tenth of a list's memory.
    struct Lookup {
        std::function<telemetry::Subject(std::optional<size_t> lane)> subject; ///< without a lane, of the route
        std::function<std::optional<forwarding::Target>(size_t lane)> target;  ///< none if it cannot be probed
    };

    Monitor(Pipeline& pipeline, Owner& owner);
    ~Monitor();
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;

    /// A lane with the target of a former one keeps its session, window and damping. What `lookup` reads must
    /// live until the next call returns. Returns false if some lane got no session, because all are taken.
    bool configure(Lookup lookup, config::SharedSettings settings, const std::vector<Lane>& lanes);
    // Each tells the telemetry.
    void report_advertisement(damping::Reason reason) const;
    void report_withdrawal(std::string_view reason) const;

    const damping::Route& route() const { return route_; }
    /// Unknown for a lane that is not probed.
    std::optional<bool> resolved(size_t lane) const;
    SessionStatus status(size_t lane, Time now) const;

private:
    friend class Pipeline;
    struct Session;

    void measured(size_t list, const stamp::Measurement& measurement) override;
    void rolled_up(const stamp::Measurement& measurement) override;
    void liveness_changed(size_t list, bool up, std::string_view reason) override;
    void decided(damping::Reason reason) override;
    void schedule();

    Pipeline& pipeline_;
    Owner& owner_;
    damping::Route route_;
    Time scheduled_ = never;
    std::vector<std::unique_ptr<Session>> sessions_;
    Lookup lookup_;
    config::SharedSettings settings_;
};

} // namespace srpmd::monitor
