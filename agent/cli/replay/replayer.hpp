// Runs recorded probes through the daemon's windows and damping, in virtual time.
#pragma once

#include "agent/cli/replay/recording.hpp"
#include "agent/config/config.hpp"
#include "agent/damping/reason.hpp"

#include <functional>
#include <set>

namespace srpmd::cli {

/// What became of one route.
struct Tally {
    /// The distances between what was advertised during each window of each list, and what that window measured.
    stamp::Samples delay_error; ///< in percent of the measured delay
    stamp::Samples min_error;   ///< likewise, of the minimum
    stamp::Samples loss_error;  ///< in percentage points
    uint64_t probes = 0;
    std::array<uint64_t, damping::reason_names.size()> advertisements{};
};

class Replayer {
public:
    /// Lists and links that `config` does not name have its defaults.
    /// `output` gets each advertisement event.
    Replayer(config::Config config, std::function<void(std::string_view)> output);
    ~Replayer();

    /// False if time went back, so that the record's route started afresh. Throws BadInput at too many lists.
    bool add(const Record& record);
    const std::map<RouteName, Tally>& tallies() const { return tallies_; }

private:
    class Run;

    void advance(Time now);
    const config::CandidatePath* configured(const RouteName& name) const;

    config::Config config_;
    std::function<void(std::string_view)> output_;
    std::map<RouteName, Tally> tallies_;
    std::set<std::pair<Time, const RouteName*>> deadlines_;
    size_t lists_ = 0;
    std::map<RouteName, std::unique_ptr<Run>> runs_;
};

/// A table with a row for each route.
std::string format_summary(const std::map<RouteName, Tally>& tallies);

} // namespace srpmd::cli
