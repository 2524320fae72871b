// The exceptions that end a program, each with its exit status.
#pragma once

#include <stdexcept>
#include <string>
#include <system_error>

namespace srpmd {

/// A failure at run time: exit status 1.
struct Failure : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// Bad flags, configuration or input: exit status 2. The message names the place and the cause.
struct BadInput : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// The system's words for an errno value.
inline std::string error_text(int error) {
    return std::generic_category().message(error);
}

} // namespace srpmd
