// srpmctl watch: a live table.
#include "agent/cli/watch.hpp"

#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/config/parse/values.hpp"
#include "agent/os/errors.hpp"
#include "agent/os/loop.hpp"
#include "agent/status/table.hpp"

#include <algorithm>
#include <cmath>
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <thread>

namespace srpmd::cli {
namespace {

/// Draws over the frame before, which flickers less than clearing the screen and leaves no mode to undo on a signal.
std::string over_the_screen(const std::string& table) {
    winsize size{};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    std::string frame = "\x1b[H";
    for (const char c : size.ws_col > 1 && size.ws_row > 2 ? fit(table, size.ws_col - 1, size.ws_row - 1) : table)
        frame += c == '\n' ? "\x1b[K\n" : std::string(1, c);
    return frame + "\x1b[J";
}

} // namespace

std::string sparkline(const std::deque<std::optional<double>>& delays) {
    constexpr std::array levels{"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    double low = INFINITY;
    double high = 0;
    for (const auto& delay : delays) {
        low = std::min(low, delay.value_or(low));
        high = std::max(high, delay.value_or(high));
    }
    const double range = std::max({high - low, low / 10, 1.0}); // so that a steady path looks steady
    std::string line;
    for (const auto& delay : delays)
        line += delay ? levels.at(std::lround((*delay - low) / range * (levels.size() - 1))) : "·";
    return line;
}

std::string fit(std::string_view text, size_t columns, size_t lines) {
    const size_t all = std::ranges::count(text, '\n');
    const size_t shown = all > lines ? lines - 1 : all;
    std::string fitted;
    for (size_t line = 0, column = 0, at = 0; line < shown; ++at) {
        column = text[at] == '\n' ? 0 : column + ((text[at] & 0xc0) != 0x80);
        line += text[at] == '\n';
        if (column <= columns)
            fitted += text[at];
    }
    return all > lines ? fitted + fmt::format("and {} more\n", all - shown) : fitted;
}

std::string WatchTable::update(const std::vector<Summary>& sessions, Time now) {
    std::vector<status::Row> rows{{"NAME", "STATE", "ROUND TRIP", "VARIATION", "LOSS", "WINDOWS", "REMARK"}};
    auto before = std::exchange(histories_, {});
    std::map<std::string_view, size_t> namesakes;
    for (const Summary& session : sessions) {
        const std::pair key{session.name, namesakes[session.name]++};
        auto& [delays, last_bar] = histories_[key] = std::move(before[key]);
        // Two windows never have the very same average, unless neither has one.
        if (delays.empty() || delays.back() != session.delay_us ||
            (!session.delay_us && seconds(now - last_bar) >= session.window_s)) {
            delays.push_back(session.delay_us);
            last_bar = now;
        }
        if (delays.size() > bars)
            delays.pop_front();
        rows.push_back({session.name, session.state, status::format_delay(session.delay_us),
                        status::format_delay(session.variation_us), status::format_percent(session.loss_percent),
                        sparkline(delays), session.remark});
    }
    return status::format_table(rows);
}

int watch(const Words& words) {
    const std::vector<Flag> flags{control_socket_flag(),
                                  {"interval", "DURATION", "between tables (1s)"},
                                  {"count", "NUMBER", "stop after so many tables"}};
    const Arguments arguments = parse_arguments(words, flags, 1);
    if (arguments.has("help")) {
        fmt::print("Usage: srpmctl watch [NAME] [flags]\n\n"
                   "A live table of what is probed, with a bar for the round trip of each window.\n\n{}",
                   describe_flags(flags));
        return 0;
    }
    const Duration interval = config::from_flag(
        "interval", [&] { return config::parse_duration(arguments.get("interval", "1s"), 10ms, 1h); });
    uint64_t left = arguments.has("count") ? whole_number("count", arguments.get("count"), 1, UINT32_MAX) : UINT64_MAX;
    const std::string name = arguments.operands.empty() ? "" : arguments.operands[0];
    const bool terminal = isatty(STDOUT_FILENO);

    for (WatchTable table;; std::this_thread::sleep_for(interval)) {
        const std::string text = table.update(ask_sessions(control_socket(arguments), name), now());
        const bool last = --left == 0;
        print_now(terminal ? over_the_screen(text) : text + (last ? "" : "\n"));
        if (last)
            return 0;
    }
}

} // namespace srpmd::cli
