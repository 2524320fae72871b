// Shorthand for loading configurations.
#pragma once

#include "agent/config/config.hpp"
#include "agent/config/parse/values.hpp"
#include "tests/unit/support.hpp"

#include <functional>

namespace srpmd::config {

/// `flags` is split at spaces.
inline Config loaded(const std::string& text, std::string_view flags = "", const std::string& name = "f") {
    const std::vector<std::string_view> words = split(flags, " ");
    return parse(text, name, parse_arguments({words.begin(), words.end()}, daemon_flags(), 0));
}

inline std::string complaint(const std::function<void()>& action) {
    try {
        action();
    } catch (const BadInput& error) {
        return error.what();
    }
    return "accepted";
}

inline std::string refusal(const std::string& text, std::string_view flags = "") {
    return complaint([&] { loaded(text, flags); });
}

inline doctest::Contains has(const char* part) {
    return doctest::Contains(part);
}

/// For comparing with has().
inline doctest::String said(const std::string& text, std::string_view flags = "") {
    return refusal(text, flags).c_str();
}

} // namespace srpmd::config
