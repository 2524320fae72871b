#include "agent/cli/commands.hpp"
#include "agent/os/errors.hpp"
#include "agent/os/flags.hpp"
#include "agent/os/log.hpp"
#include "agent/status/table.hpp"

namespace srpmd::cli {
namespace {

struct Command {
    const char* name;
    int (*run)(const Words&);
    const char* help;
};

constexpr Command commands[] = {
    {"show", show, "print the daemon's policies, links, sessions, neighbors or counters"},
    {"watch", watch, "a live table of what is probed"},
    {"reload", reload, "have the daemon read its file again"},
    {"doctor", doctor, "check this host, and say what to change"},
    {"probe", probe_path, "ping for a segment list; needs no daemon"},
    {"trace", trace, "traceroute for a segment list; needs no daemon"},
    {"collect", collect, "receive BGP-LS, and print the routes or serve them as a page"},
    {"decode", decode, "print the BGP messages and STAMP packets of a capture, or BGP given in hex"},
    {"schema", schema, "describe every key of the configuration"},
    {"replay", replay, "try damping settings on recorded probes"},
};

std::string usage() {
    std::vector<status::Row> rows;
    for (const Command& command : commands)
        rows.push_back({"", command.name, command.help});
    return "Usage: srpmctl COMMAND [flags]\n\n" + status::format_table(rows) + "\nEach command takes --help.\n";
}

int run(const Words& words) {
    if (words.empty()) {
        fmt::print(stderr, "{}", usage());
        return 2;
    }
    if (words[0] == "--help" || words[0] == "-h" || words[0] == "help") {
        fmt::print("{}", usage());
        return 0;
    }
    if (words[0] == "--version") {
        fmt::print("srpmctl {}\n", SRPMD_VERSION);
        return 0;
    }
    Words names;
    for (const Command& command : commands) {
        if (words[0] == command.name)
            return command.run({words.begin() + 1, words.end()});
        names.emplace_back(command.name);
    }
    throw BadInput(fmt::format("{}: unknown command{}", words[0], suggestion(words[0], names)));
}

} // namespace
} // namespace srpmd::cli

int main(int argc, char** argv) {
    return srpmd::log::guarded([&] { return srpmd::cli::run({argv + 1, argv + argc}); });
}
