// srpmctl reload: has the daemon read its file again.
#include "agent/cli/client.hpp"
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"

#include <fmt/core.h>

namespace srpmd::cli {

int reload(const Words& words) {
    const std::vector<Flag> flags{control_socket_flag()};
    const Arguments arguments = parse_arguments(words, flags, 0);
    if (arguments.has("help")) {
        fmt::print("Usage: srpmctl reload [flags]\n\n"
                   "Has srpmd read its file again. A bad file changes nothing, and gives exit status 2.\n\n{}",
                   describe_flags(flags));
        return 0;
    }
    ask(control_socket(arguments), {.command = control::Request::Command::reload});
    print_now("The configuration is applied.\n");
    return 0;
}

} // namespace srpmd::cli
