// srpmctl probe: ping for a segment list.
#include "agent/cli/common.hpp"
#include "agent/cli/probe_report.hpp"
#include "agent/cli/probing.hpp"

namespace srpmd::cli {
namespace {

constexpr std::string_view usage = R"(Usage: srpmctl probe [--segments A,B] [flags] ENDPOINT

Sends STAMP probes along a segment list to the reflector at ENDPOINT, and prints a line a reply. It needs no daemon.
The exit status is ping's: 0 if some probe was answered, 1 if none was, 2 for any other error.

)";

class Run final : probe::Prober::Client {
public:
    explicit Run(const ProbeJob& job)
        : target_(job.target),
          own_(job.config),
          report_(job.target, job.config.defaults->one_way, job.json),
          left_(job.count.value_or(UINT64_MAX)),
          id_(own_.prober.open(*this)) {
        own_.prober.stop_after(id_, left_);
        if (const std::string& down_reason = own_.prober.report(id_).down_reason; !down_reason.empty())
            throw Failure(down_reason);
    }

    /// Returns whether any probe was answered.
    bool run() {
        print_now(report_.heading(own_.prober.timestamps()));
        own_.loop.run();
        const probe::Prober::Report report = own_.prober.report(id_);
        print_now(report_.summary(report.answers, report.doubts));
        return report.totals.received > 0;
    }

private:
    forwarding::Target target() const override { return target_; }
    void completed(const stamp::Outcome& outcome, Time) override {
        print_now(report_.add(outcome, own_.clock.get()));
        if (outcome.result != stamp::ProbeResult::unmatched_packet && --left_ == 0)
            own_.loop.stop();
    }
    void bounced(uint32_t sequence, const stamp::IcmpError& error) override { report_.note(sequence, error); }
    void resolution_changed() override {}

    forwarding::Target target_;
    OwnProber own_;
    ProbeReport report_;
    uint64_t left_;
    probe::Prober::Id id_;
};

} // namespace

int probe_path(const Words& words) {
    return run_probing({usage, "at Ctrl-C", [](const ProbeJob& job) { return Run(job).run(); }}, words);
}

} // namespace srpmd::cli
