// Command lines. It hides Boost.Program_options from every other file.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace srpmd {

struct Flag {
    std::string name;
    std::string value; ///< what --help calls its value; empty for a switch, which also takes --name=off
    std::string help;
    bool repeats = false;
    char letter = 0; ///< its short form
};

struct Arguments {
    std::map<std::string, std::vector<std::string>> flags; ///< a switch has the value "on"
    std::vector<std::string> operands;

    bool has(const std::string& name) const { return flags.contains(name); }
    std::string get(const std::string& name, const std::string& otherwise = "") const {
        return has(name) ? flags.at(name).back() : otherwise;
    }
};

/// Knows --help and -h besides `flags`. Throws BadInput.
Arguments parse_arguments(const std::vector<std::string>& words, const std::vector<Flag>& flags, size_t max_operands);

/// The flags as --help lists them.
std::string describe_flags(const std::vector<Flag>& flags);

/// "; did you mean ...?" if one of `known` is close to `word`, else nothing.
std::string suggestion(std::string_view word, const std::vector<std::string>& known);

} // namespace srpmd
