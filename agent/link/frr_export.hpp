// Keeps FRR's `link-params` equal to what was measured. Each round reads FRR's configuration and mends what differs,
// so a new value, a restart of FRR and an operator's edit are all one case. It then reads again to see what FRR
// refused.
#pragma once

#include "agent/link/link_params.hpp"
#include "agent/os/child.hpp"

#include <set>

namespace srpmd::link {

class FrrExport {
public:
    explicit FrrExport(Loop& loop);

    void set_socket_dir(std::string socket_dir) { socket_dir_ = std::move(socket_dir); }
    /// A line that the former call for this interface had, and this one lacks, is removed and then left alone.
    void set(const std::string& interface, const LinkParams& params);
    /// Removes our lines and blocks. Calls `done` when they are gone, when FRR does not run, or when it has had long
    /// enough.
    void shut_down(std::function<void()> done);

private:
    struct Wanted {
        Numbers numbers;
        bool released = false;

        bool operator==(const Wanted&) const = default;
    };

    void want(const Line& line, const Wanted& wanted);
    bool has_values(const std::string& interface) const;
    bool owns_nothing() const { return wanted_.empty() && own_blocks_.empty(); }
    void begin_round();
    void warn_of_bandwidth(const RunningConfig& running);
    Changes empty_blocks(const RunningConfig& running) const;
    void check(const RunningConfig& running, const Lines& written);
    void report(const Changes& refused);
    void end_round();
    void finish();
    /// Ends the round instead of calling `then` if FRR does not answer.
    void read(std::function<void(const RunningConfig&)> then);
    void note_error(const std::string& error);
    void write(Changes changes, std::function<void()> then);
    void run(Child::Command command, std::function<void(const Child::Result&)> then);

    Loop& loop_;
    std::string socket_dir_;
    std::map<Line, Wanted> wanted_;
    std::set<std::string> own_blocks_; ///< the interfaces that had no `link-params` before our first line
    std::set<std::string> warned_;     ///< of their Maximum Bandwidth
    std::set<Line> refused_;           ///< the log has told of these
    bool changed_ = false;             ///< since this round began
    bool stopping_ = false;
    std::string last_error_;
    std::function<void()> done_;
    std::optional<Child> vtysh_;
    Timer next_round_;
    Timer deadline_;
};

} // namespace srpmd::link
