// Messages for the operator, on standard error.
#pragma once

#include <fmt/core.h>
#include <functional>
#include <string>

namespace srpmd::log {

/// Errors are written at every level.
enum class Level : uint8_t { warning, info, debug };
inline Level level = Level::info;

/// Replaces control characters with escapes, so that a name cannot move the cursor or forge a line.
std::string printable(std::string_view text);

/// Sends lines somewhere else than straight to standard error; an empty function undoes that.
void redirect(std::function<void(std::string_view)> output);

void write(std::string_view prefix, std::string_view message);

/// Passes ten messages a minute for each `kind`, and says how many it held back.
void write_limited(std::string_view kind, std::string_view message);

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    if (level >= Level::info)
        write("", fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    if (level >= Level::debug)
        write("debug: ", fmt::format(format, std::forward<Args>(args)...));
}

/// Warnings with the same format are rate-limited together.
template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    const fmt::string_view kind = format;
    write_limited({kind.data(), kind.size()}, fmt::format(format, std::forward<Args>(args)...));
}

/// Runs a program's main function and turns what it throws into a message and an exit status.
int guarded(const std::function<int()>& main) noexcept;

} // namespace srpmd::log
