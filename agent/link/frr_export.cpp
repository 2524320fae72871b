#include "agent/link/frr_export.hpp"

#include "agent/host/vtysh.hpp"
#include "agent/os/log.hpp"

namespace srpmd::link {
namespace {

constexpr Duration gathering_time = 20ms;
constexpr Duration repair_interval = 10s;
/// FRR 10 commits each line by itself. The most is less than systemd waits for a service to stop.
constexpr Duration exit_patience = 5s;
constexpr Duration exit_patience_a_line = 250ms;
constexpr Duration most_exit_patience = 60s;
constexpr size_t max_batch = 250;

} // namespace

FrrExport::FrrExport(Loop& loop)
    : loop_(loop), next_round_(loop, [this] { read(); }), deadline_(loop, [this] { finish(); }) {}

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
    if (wanted_.empty())
        return done();
    done_ = std::move(done);
    deadline_.after(std::min(exit_patience + std::ssize(wanted_) * exit_patience_a_line, most_exit_patience));
    for (const auto& [line, wanted] : wanted_)
        want(line, {.released = true});
}

void FrrExport::want(const Line& line, const Wanted& wanted) {
    const auto [entry, is_new] = wanted_.try_emplace(line);
    if ((std::exchange(entry->second, wanted) != wanted || is_new) && !std::exchange(changed_, true) && !vtysh_)
        next_round_.after(gathering_time);
}

void FrrExport::read() {
    changed_ = false;
    vtysh_.emplace(loop_, host::vtysh(socket_dir_, {"show running-config"}), [this](Child::Result output) {
        vtysh_.reset();
        if (!output) {
            if (std::exchange(last_error_, output.error()) != output.error())
                log::warning("cannot export links to FRR: {}; check that zebra runs, {}", last_error_,
                             host::vtysh_advice);
            return end_round();
        }
        if (!std::exchange(last_error_, "").empty())
            log::info("FRR takes the links' values again");
        plan(*output);
        write();
    });
}

void FrrExport::plan(std::string_view running_config) {
    auto running = parse_link_params(running_config);
    batches_.emplace_back();
    for (auto each = wanted_.begin(); each != wanted_.end();) {
        const auto& [line, wanted] = *each;
        Change change{line, link_params_commands(line.second, running[line.first][line.second], wanted.numbers)};
        const bool is_gone = wanted.released && change.commands.empty();
        if (change.commands.empty())
            refused_.erase(line);
        else if (refused_.contains(line))
            batches_.push_back({{line, std::move(change.commands), !stopping_}});
        else if (batches_.front().size() < max_batch)
            batches_.front().push_back(std::move(change));
        else
            batches_.push_front({std::move(change)});
        each = is_gone ? wanted_.erase(each) : std::next(each);
    }
    std::erase_if(batches_, [](const Batch& batch) { return batch.empty(); });
}

void FrrExport::write() {
    if (changed_) // new values go before another try of what was refused
        std::erase_if(batches_, [](const Batch& batch) { return batch.front().can_wait; });
    if (batches_.empty())
        return end_round();
    std::vector<std::string> commands{"configure terminal"};
    const Batch& batch = batches_.front();
    for (size_t i = 0; i < batch.size(); ++i) {
        const std::string& interface = batch[i].line.first;
        if (i == 0 || batch[i - 1].line.first != interface)
            commands.insert(commands.end(), {"interface " + interface, "link-params"});
        commands.insert(commands.end(), batch[i].commands.begin(), batch[i].commands.end());
        if (i + 1 == batch.size() || batch[i + 1].line.first != interface)
            commands.insert(commands.end(), {"exit-link-params", "exit"});
    }
    vtysh_.emplace(loop_, host::vtysh(socket_dir_, commands), [this](const Child::Result& output) {
        vtysh_.reset();
        const Batch sent = std::move(batches_.front());
        batches_.pop_front();
        if (!output)
            refused(sent, output.error());
        else
            for (const Change& change : sent)
                if (const Wanted& wanted = wanted_.at(change.line); wanted.released && !changed_)
                    wanted_.erase(change.line);
        write();
    });
}

void FrrExport::refused(const Batch& batch, const std::string& cause) {
    if (batch.size() > 1) {
        const auto middle = batch.begin() + std::ssize(batch) / 2;
        batches_.emplace_front(middle, batch.end());
        batches_.emplace_front(batch.begin(), middle);
        return;
    }
    const auto& [line, commands, can_wait] = batch.front();
    if (refused_.insert(line).second)
        log::warning("FRR refuses `{}` on {}: {}", commands.back(), line.first, cause);
    if (!commands.back().starts_with("no ")) // the former value would stay, and is false by now
        batches_.push_front({{line, {"no " + line.second}}});
}

void FrrExport::end_round() {
    if (changed_)
        next_round_.after(gathering_time);
    else if (stopping_)
        finish();
    else if (!wanted_.empty())
        next_round_.after(repair_interval);
}

void FrrExport::finish() {
    if (!done_)
        return;
    if (!wanted_.empty())
        log::warning("FRR may keep the last measured values in its link-params, since they could not be removed");
    std::exchange(done_, {})();
}

} // namespace srpmd::link
