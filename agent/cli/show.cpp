// srpmctl show: prints the daemon's status.
#include "agent/status/show.hpp"
#include "agent/cli/client.hpp"
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/os/errors.hpp"

#include <fmt/core.h>

namespace srpmd::cli {

int show(const Words& words) {
    const std::vector<Flag> flags{control_socket_flag(), {"json", "", "print JSON"}};
    const Arguments arguments = parse_arguments(words, flags, 2);
    if (arguments.has("help")) {
        fmt::print(
            "Usage: srpmctl show TOPIC [NAME] [flags]\n\n"
            "  policies   each segment list; in full with the name of a policy, path or list, a color or an endpoint\n"
            "  links      each link; in full with its interface or far end\n"
            "  neighbors  each BGP neighbor; in full with its address\n"
            "  counters   the daemon's own; with a word, those whose names contain it\n"
            "  sessions   all that is probed, in brief\n\n{}",
            describe_flags(flags));
        return 0;
    }
    const Words& operands = arguments.operands;
    if (operands.empty())
        throw BadInput("show what? See srpmctl show --help");
    if (const auto topic = status::find_topic(operands[0]); !topic)
        throw BadInput(topic.error().text);
    const control::Request request{
        .topic = operands[0], .name = operands.size() > 1 ? operands[1] : "", .json = wants_json(arguments)};
    print_now(ask(control_socket(arguments), request));
    return 0;
}

} // namespace srpmd::cli
