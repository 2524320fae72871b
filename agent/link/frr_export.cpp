#include "agent/link/frr_export.hpp"

#include "agent/host/vtysh.hpp"
#include "agent/os/log.hpp"

namespace srpmd::link {
namespace {

constexpr Duration gathering_time = 20ms;
constexpr Duration repair_interval = 10s;
/// FRR 10 commits each line by itself. The most is less than systemd waits for a service to stop.
constexpr Duration exit_patience = 20s;
constexpr Duration exit_patience_a_line = 250ms;
constexpr Duration most_exit_patience = 60s;
constexpr Duration exit_retry_interval = 500ms;
constexpr size_t max_batch = 250;

} // namespace

FrrExport::FrrExport(Loop& loop)
    : loop_(loop), next_round_(loop, [this] { begin_round(); }), deadline_(loop, [this] { finish(); }) {}

void FrrExport::set(const std::string& interface, const LinkParams& params) {
    if (stopping_)
        return;
    for (auto each = wanted_.lower_bound({interface, ""}); each != wanted_.end() && each->first.first == interface;
         ++each)
        if (!params.contains(each->first.second))
            want(each->first, {.released = true});
    for (const auto& [word, numbers] : params)
        want({interface, word}, {numbers});
}

void FrrExport::shut_down(std::function<void()> done) {
    stopping_ = true;
    if (owns_nothing())
        return done();
    done_ = std::move(done);
    deadline_.after(std::min(exit_patience + std::ssize(wanted_) * exit_patience_a_line, most_exit_patience));
    for (const auto& [line, wanted] : wanted_)
        want(line, {.released = true});
    if (!vtysh_)
        next_round_.after(gathering_time);
}

void FrrExport::want(const Line& line, const Wanted& wanted) {
    const auto [entry, is_new] = wanted_.try_emplace(line);
    if ((std::exchange(entry->second, wanted) != wanted || is_new) && !std::exchange(changed_, true) && !vtysh_)
        next_round_.after(gathering_time);
}

bool FrrExport::has_values(const std::string& interface) const {
    for (auto each = wanted_.lower_bound({interface, ""}); each != wanted_.end() && each->first.first == interface;
         ++each)
        if (!each->second.numbers.empty())
            return true;
    return false;
}

void FrrExport::begin_round() {
    changed_ = false;
    read([this](const RunningConfig& running) {
        warn_of_bandwidth(running);
        Lines values;
        for (const auto& [line, wanted] : wanted_)
            values[line] = wanted.numbers;
        Changes changes = link_params_changes(running.lines, values);
        for (const auto& [line, commands] : changes)
            if (!running.of(line.first).has_block)
                own_blocks_.insert(line.first);
        changes.merge(empty_blocks(running));
        std::erase_if(refused_, [&](const Line& line) { return !changes.contains(line); });
        if (changes.empty())
            return end_round();
        std::erase_if(values, [&](const auto& each) { return !changes.contains(each.first); });
        write(changes, [this, values] { read([this, values](const RunningConfig& kept) { check(kept, values); }); });
    });
}

void FrrExport::warn_of_bandwidth(const RunningConfig& running) {
    std::vector<std::string> interfaces;
    for (const auto& [line, wanted] : wanted_)
        if (!wanted.numbers.empty() && !running.of(line.first).has_bandwidth && warned_.insert(line.first).second)
            interfaces.push_back(line.first);
    if (!interfaces.empty())
        log::warning("{}; {}", false_bandwidth_warning(interfaces), false_bandwidth_remedy);
}

/// An empty block still floods FRR's default bandwidths. A block goes only after its lines have, because the isisd of
/// FRR 8.4 keeps whatever the block last held.
Changes FrrExport::empty_blocks(const RunningConfig& running) const {
    Changes removals;
    for (const std::string& interface : own_blocks_)
        if (!running.of(interface).has_lines && !has_values(interface))
            removals.insert(block_removal(running, interface));
    return removals;
}

/// Deals with the lines that FRR did not take, and the blocks that are now empty.
void FrrExport::check(const RunningConfig& running, const Lines& written) {
    Changes refused = link_params_changes(running.lines, written);
    std::erase_if(refused_, [&](const Line& line) { return !refused.contains(line); });
    Lines absent; // the former value would stay, and is false by now
    for (const auto& [line, commands] : refused)
        absent[line] = {};
    std::erase_if(refused,
                  [&](const auto& each) { return refused_.contains(each.first) || !wanted_.contains(each.first); });
    Changes removals = link_params_changes(running.lines, absent);
    removals.merge(empty_blocks(running));
    write(removals, [this, refused] { report(refused); });
}

/// A run that goes on after errors prints nothing, so the first line is tried alone for FRR's words.
void FrrExport::report(const Changes& refused) {
    if (refused.empty())
        return end_round();
    run(host::vtysh(socket_dir_, vtysh_commands({*refused.begin()})), [this, refused](const Child::Result& output) {
        if (!output) {
            const auto& [line, commands] = *refused.begin();
            log::warning("FRR refuses `{}` on {}{}: {}", commands.back(), line.first,
                         refused.size() > 1 ? fmt::format(", the first of {} lines", refused.size()) : "",
                         output.error());
            for (const auto& each : refused)
                refused_.insert(each.first);
        }
        end_round();
    });
}

void FrrExport::read(std::function<void(const RunningConfig&)> then) {
    Child::Command command = host::vtysh(socket_dir_, {"show daemons", "show running-config"});
    run(std::move(command), [this, then = std::move(then)](const Child::Result& output) {
        // vtysh succeeds without the part of a daemon that is down, whose values the IGP goes on flooding.
        const RunningConfig running = parse_running_config(output ? *output : std::string_view());
        note_error(!output              ? output.error()
                   : !running.has_zebra ? "zebra is not running"
                   : !running.is_whole  ? "mgmtd is not running"
                                        : "");
        if (!running.is_whole)
            return end_round();
        std::erase_if(wanted_,
                      [&](const auto& each) { return each.second.released && !running.lines.contains(each.first); });
        std::erase_if(own_blocks_, [&](const std::string& interface) {
            const auto next = wanted_.lower_bound({interface, ""});
            const bool is_exported = next != wanted_.end() && next->first.first == interface;
            return !running.of(interface).has_block || (running.of(interface).has_lines && !is_exported);
        });
        then(running);
    });
}

void FrrExport::note_error(const std::string& error) {
    if (std::exchange(last_error_, error) == error)
        return;
    if (error.empty())
        log::info("FRR takes the links' values again");
    else
        log::warning("cannot export links to FRR: {}; check that FRR runs, {}", error, host::vtysh_advice);
}

void FrrExport::write(Changes changes, std::function<void()> then) {
    if (changes.empty())
        return then();
    Changes batch;
    while (!changes.empty() && batch.size() < max_batch)
        batch.insert(changes.extract(changes.begin()));
    run(host::past_errors(host::vtysh(socket_dir_, vtysh_commands(batch))),
        [this, rest = std::move(changes), then = std::move(then)](const Child::Result&) { write(rest, then); });
}

void FrrExport::run(Child::Command command, std::function<void(const Child::Result&)> then) {
    vtysh_.emplace(loop_, std::move(command), [this, then = std::move(then)](const Child::Result& output) {
        vtysh_.reset();
        then(output);
    });
}

void FrrExport::end_round() {
    if (changed_)
        next_round_.after(gathering_time);
    else if (stopping_ && (owns_nothing() || !last_error_.empty()))
        finish();
    else if (!owns_nothing()) // FRR 10 refuses all changes while someone has its configuration locked
        next_round_.after(stopping_ ? exit_retry_interval : repair_interval);
}

void FrrExport::finish() {
    if (!done_)
        return;
    if (!wanted_.empty() || !last_error_.empty())
        log::warning("FRR may keep the last measured values in its link-params, since they could not be removed");
    std::exchange(done_, {})();
}

} // namespace srpmd::link
