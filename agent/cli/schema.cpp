// srpmctl schema: what the configuration may hold.
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/config/parse/reference.hpp"
#include "agent/config/parse/values.hpp"

#include <fmt/core.h>

namespace srpmd::cli {

int schema(const Words& words) {
    const std::vector<Flag> flags{{"format", "json|markdown|man", "a JSON Schema, or the reference (json)"}};
    const Arguments arguments = parse_arguments(words, flags, 0);
    const std::string format = config::keyword(arguments.get("format", "json"));
    if (arguments.has("help"))
        fmt::print("Usage: srpmctl schema [flags]\n\nDescribes every key of srpmd's configuration.\n\n{}",
                   describe_flags(flags));
    else if (format == "json")
        print_now(config::json_schema());
    else if (format == "markdown")
        print_now(config::markdown_reference());
    else if (format == "man")
        print_now(config::man_reference());
    else
        throw BadInput(fmt::format("--format: {} is not one of json, markdown, man", config::quote(format)));
    return 0;
}

} // namespace srpmd::cli
