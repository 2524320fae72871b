// Why a request to the daemon was not met.
#pragma once

#include <string>

namespace srpmd::status {

struct Error {
    std::string text;
    bool bad_input = false; ///< the request or the configuration is at fault, and not the daemon

    bool operator==(const Error&) const = default;
};

} // namespace srpmd::status
