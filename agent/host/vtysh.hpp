// How FRR's daemons are asked and configured.
#pragma once

#include "agent/os/child.hpp"

namespace srpmd::host {

/// What to tell an operator whose vtysh fails.
inline constexpr std::string_view vtysh_advice = "frr-socket-dir, and that this user is in the group frrvty";

/// Runs `commands` in order, up to the first that fails. Without a `daemon`, each goes to those that know it.
inline Child::Command vtysh(const std::string& socket_dir, const std::vector<std::string>& commands,
                            const std::string& daemon = "") {
    Child::Command command{{"vtysh", "--vty_socket", socket_dir}, {"VTYSH_HISTFILE=/dev/null"}, 30s, size_t{64} << 20};
    if (!daemon.empty())
        command.words.insert(command.words.end(), {"--daemon", daemon});
    for (const std::string& each : commands)
        command.words.insert(command.words.end(), {"--command", each});
    return command;
}

/// Makes vtysh go on after a command that fails. It then prints nothing, and always succeeds.
inline Child::Command past_errors(Child::Command vtysh) {
    vtysh.words.emplace_back("--noerror");
    return vtysh;
}

} // namespace srpmd::host
