#include "agent/os/log.hpp"

#include "agent/os/errors.hpp"
#include "agent/os/loop.hpp"

#include <cerrno>
#include <map>

namespace srpmd::log {
namespace {

std::function<void(std::string_view)> redirected;

} // namespace

std::string printable(std::string_view text) {
    std::string shown;
    for (size_t i = 0; i < text.size(); ++i) {
        const auto c = static_cast<uint8_t>(text[i]);
        if (c == 0xc2 && i + 1 < text.size() && (static_cast<uint8_t>(text[i + 1]) & 0xe0) == 0x80) // C1 controls
            shown += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[++i]));
        else if (c < 0x20 || c == 0x7f)
            shown += fmt::format("\\x{:02x}", c);
        else
            shown += text[i];
    }
    return shown;
}

void redirect(std::function<void(std::string_view)> output) {
    redirected = std::move(output);
}

void write(std::string_view prefix, std::string_view message) {
    const std::string line = fmt::format("{}: {}{}\n", program_invocation_short_name, prefix, printable(message));
    if (redirected)
        redirected(line);
    else
        std::fputs(line.c_str(), stderr);
}

void write_limited(std::string_view kind, std::string_view message) {
    struct Budget {
        Time renewal;
        unsigned left = 0;
        unsigned held_back = 0;
    };
    static std::map<std::string_view, Budget> budgets;

    Budget& budget = budgets[kind];
    if (now() >= budget.renewal)
        budget = {now() + 1min, 10, budget.held_back};
    if (budget.left == 0) {
        ++budget.held_back;
        return;
    }
    std::string text(message);
    if (budget.held_back > 0)
        text += fmt::format(" ({} like this were not shown)", std::exchange(budget.held_back, 0));
    if (--budget.left == 0)
        text += " (no more like this for a minute)";
    write("warning: ", text);
}

int guarded(const std::function<int()>& main) noexcept {
    try {
        return main();
    } catch (const BadInput& error) {
        write("", error.what());
        return 2;
    } catch (const std::exception& error) {
        write("", error.what());
        return 1;
    }
}

} // namespace srpmd::log
