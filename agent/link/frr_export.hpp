// Keeps FRR's `link-params` equal to what was measured. Each round reads FRR's configuration and mends what differs,
// so a new value, a restart of FRR and an operator's edit are all one case.
#pragma once

#include "agent/link/link_params.hpp"
#include "agent/os/child.hpp"

#include <deque>
#include <set>

namespace srpmd::link {

class FrrExport {
public:
    explicit FrrExport(Loop& loop);

    void set_socket_dir(std::string socket_dir) { socket_dir_ = std::move(socket_dir); }
    /// A line that the former call for this interface had, and this one lacks, is removed and then left alone.
    void set(const std::string& interface, const LinkParams& params);
    /// Removes all our lines. Calls `done` when they are gone, or when FRR has had long enough.
    void shut_down(std::function<void()> done);

private:
    using Line = std::pair<std::string, std::string>; ///< the interface, and the line's first word
    struct Wanted {
        Numbers numbers;
        bool released = false;

        bool operator==(const Wanted&) const = default;
    };
    struct Change {
        Line line;
        std::vector<std::string> commands;
        bool can_wait = false;
    };
    using Batch = std::vector<Change>;

    void want(const Line& line, const Wanted& wanted);
    void read();
    void plan(std::string_view running_config);
    void write();
    void refused(const Batch& batch, const std::string& cause);
    void end_round();
    void finish();

    Loop& loop_;
    std::string socket_dir_;
    std::map<Line, Wanted> wanted_;
    std::deque<Batch> batches_; ///< of this round
    std::set<Line> refused_;    ///< each goes alone, since vtysh skips all that follows a refusal
    bool changed_ = false;      ///< since this round began
    bool stopping_ = false;
    std::string last_error_;
    std::function<void()> done_;
    std::optional<Child> vtysh_;
    Timer next_round_;
    Timer deadline_;
};

} // namespace srpmd::link
