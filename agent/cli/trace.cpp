// srpmctl trace: traceroute for a segment list.
#include "agent/cli/common.hpp"
#include "agent/cli/probing.hpp"
#include "agent/cli/trace_report.hpp"

#include <list>

namespace srpmd::cli {
namespace {

constexpr std::string_view trace_usage = R"(Usage: srpmctl trace --segments A,B [flags] ENDPOINT

Probes the reflector at ENDPOINT by plain routing, over the first segment, over the first two, and so on. It prints a
line for each, and marks where the list breaks or slows. Each line includes plain routing from its segment on.
The exit status is 0 if some probe over the whole list was answered, 1 if none was, and 2 for any other error.

)";

constexpr uint64_t probes_for_a_step = 3;

/// The session of one step.
class StepProbes final : probe::Prober::Client {
public:
    StepProbes(OwnProber& own, forwarding::Step step, const ProbeJob& job, uint64_t count, uint64_t& left)
        : own_(own),
          step_(std::move(step)),
          window_(
              {job.config.defaults->one_way, job.target.probing->stateful_reflector, job.target.probing->ecmp_sweep}),
          left_(left),
          id_(own.prober.open(*this)) {
        own.prober.stop_after(id_, count);
        left_ += count;
    }

    const std::string& down_reason() const { return own_.prober.report(id_).down_reason; }
    TracedStep result() { return {step_, window_.close(), error_, down_reason()}; }

private:
    forwarding::Target target() const override { return step_.target; }
    void completed(const stamp::Outcome& outcome, Time) override {
        window_.add(outcome);
        if (outcome.result != stamp::ProbeResult::unmatched_packet && --left_ == 0)
            own_.loop.stop();
    }
    void bounced(uint32_t, const stamp::IcmpError& error) override { error_ = error; }
    void resolution_changed() override {}

    OwnProber& own_;
    forwarding::Step step_;
    stamp::Window window_;
    std::optional<stamp::IcmpError> error_;
    uint64_t& left_; ///< of all steps
    probe::Prober::Id id_;
};

bool run_trace(const ProbeJob& job) {
    OwnProber own(job.config);
    const uint64_t count = job.count.value_or(std::max<uint64_t>(probes_for_a_step, job.target.probing->ecmp_sweep));
    uint64_t left = 0;
    std::list<StepProbes> sessions;
    for (forwarding::Step& step : forwarding::steps_of(job.target, job.target.endpoint))
        sessions.emplace_back(own, std::move(step), job, count, left);
    if (!sessions.back().down_reason().empty())
        throw Failure(sessions.back().down_reason());
    if (!job.json)
        print_now(fmt::format("STAMP trace to {} {}, with {} probes for each line\n", job.target.endpoint.str(),
                              describe_way(job.target), count));
    own.loop.run();

    std::vector<TracedStep> steps;
    for (StepProbes& session : sessions)
        steps.push_back(session.result());
    print_now(job.json ? trace_json(steps, job.config.defaults->one_way, own.clock.get().wall(now()))
                       : trace_text(steps));
    return steps.back().measured.received > 0;
}

} // namespace

int trace(const Words& words) {
    return run_probing({trace_usage, fmt::format("{} for each line", probes_for_a_step), run_trace}, words);
}

} // namespace srpmd::cli
