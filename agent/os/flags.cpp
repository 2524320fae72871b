#include "agent/os/flags.hpp"

#include "agent/os/errors.hpp"

#include <boost/program_options.hpp>
#include <fmt/core.h>
#include <numeric>
#include <sstream>

namespace srpmd {
namespace {

namespace po = boost::program_options;

po::options_description description(const std::vector<Flag>& flags) {
    po::options_description options(110, 70);
    for (const Flag& flag : flags) {
        const std::string names = flag.letter ? flag.name + ',' + flag.letter : flag.name;
        if (flag.value.empty())
            options.add_options()(names.c_str(), flag.help.c_str());
        else
            options.add_options()(names.c_str(), po::value<std::string>()->value_name(flag.value), flag.help.c_str());
    }
    options.add_options()("help,h", "show this text and exit");
    return options;
}

size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char c : a) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j < row.size(); ++j)
            diagonal = std::exchange(row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (c != b[j - 1])}));
    }
    return row.back();
}

} // namespace

Arguments parse_arguments(const std::vector<std::string>& words, const std::vector<Flag>& flags, size_t max_operands) {
    const auto find = [&](const std::string& name) { return std::ranges::find(flags, name, &Flag::name); };
    // The library refuses a value after a switch, so --switch=value is taken out of its hands.
    const auto switch_with_value = [&](std::vector<std::string>& rest) -> std::vector<po::option> {
        const size_t equals = rest[0].find('=');
        if (!rest[0].starts_with("--") || equals == std::string::npos)
            return {};
        const auto flag = find(rest[0].substr(2, equals - 2));
        if (flag == flags.end() || !flag->value.empty())
            return {};
        po::option option(flag->name, {});
        option.original_tokens = {rest[0]};
        rest.erase(rest.begin());
        return {option};
    };

    Arguments arguments;
    try {
        const po::options_description options = description(flags);
        const int style = po::command_line_style::unix_style & ~po::command_line_style::allow_guessing;
        const po::parsed_options parsed =
            po::command_line_parser(words).options(options).style(style).extra_style_parser(switch_with_value).run();
        for (const po::option& option : parsed.options) {
            if (option.string_key.empty()) {
                arguments.operands.push_back(option.value[0]);
                continue;
            }
            const auto flag = find(option.string_key);
            if (arguments.has(option.string_key) && flag != flags.end() && !flag->repeats)
                throw BadInput(fmt::format("--{} is given twice", option.string_key));
            const std::string& token = option.original_tokens[0];
            const size_t equals = token.find('=');
            const std::string switch_value = equals == std::string::npos ? "on" : token.substr(equals + 1);
            arguments.flags[option.string_key].push_back(option.value.empty() ? switch_value : option.value[0]);
        }
    } catch (const po::unknown_option& error) {
        std::vector<std::string> names;
        names.reserve(flags.size());
        for (const Flag& flag : flags)
            names.push_back("--" + flag.name);
        const std::string name = error.get_option_name();
        throw BadInput(fmt::format("{}: unknown flag{}", name, suggestion(name.substr(0, name.find('=')), names)));
    } catch (const po::error& error) {
        throw BadInput(error.what());
    }
    if (arguments.operands.size() > max_operands)
        throw BadInput(fmt::format("\"{}\": unexpected argument; see --help", arguments.operands[max_operands]));
    return arguments;
}

std::string describe_flags(const std::vector<Flag>& flags) {
    std::ostringstream text;
    text << description(flags);
    return text.str();
}

std::string suggestion(std::string_view word, const std::vector<std::string>& known) {
    const auto distance = [&](const std::string& name) { return edit_distance(word.substr(0, 64), name); };
    const auto nearest = std::ranges::min_element(known, {}, distance);
    if (nearest == known.end() || distance(*nearest) > std::max(word.size(), nearest->size()) * 2 / 3)
        return "";
    return fmt::format("; did you mean \"{}\"?", *nearest);
}

} // namespace srpmd
