// Graceful restart (RFC 4724), as the restarting speaker: it tells the speaker when the routes are worth sending, and
// keeps in state-dir what the next run needs.
#pragma once

#include "agent/daemon/restart_file.hpp"
#include "agent/policy/table.hpp"

namespace srpmd {

class Restart {
public:
    /// `is_ready` is asked from time to time, until it says that the routes are all there with their values.
    Restart(Loop& loop, Speaker& speaker, probe::Prober& prober, policy::Table& table, std::function<bool()> is_ready);

    /// The first call reads the file, so it comes before the speaker has neighbors and the prober sessions. Without a
    /// folder, nothing is read or kept.
    void configure(const std::vector<bgpls::Neighbor>& neighbors, std::string folder, WallTime time_of_day);
    /// Before the speaker shuts down.
    void stop(bool for_good);

private:
    struct Store;

    void begin();
    void tick();
    void save(bool in_background);

    Loop& loop_;
    Speaker& speaker_;
    probe::Prober& prober_;
    policy::Table& table_;
    std::function<bool()> is_ready_;
    Duration longest_{}; ///< of the neighbors' restart times; 0 if none has one
    Duration shortest_{};
    Duration offset_{}; ///< of the time of day
    bool has_begun_ = false;
    Time restarting_until_ = Time::min();
    std::shared_ptr<Store> store_;
    bool saving_ = false;
    Timer timer_;
};

} // namespace srpmd
