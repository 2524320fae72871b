// The control socket's protocol. A request is a line of JSON. An answer is a line of JSON that gives either an error or
// the length of what follows it.
#pragma once

#include "agent/status/error.hpp"

#include <cstdint>
#include <string>
#include <tl/expected.hpp>

namespace srpmd::control {

struct Request {
    enum class Command : uint8_t { show, reload };

    Command command = Command::show;
    std::string topic;
    std::string name; ///< empty for everything
    bool json = false;

    bool operator==(const Request&) const = default;
};

std::string encode_request(const Request& request);
tl::expected<Request, status::Error> parse_request(std::string_view line);

/// The first line of an answer.
using Head = tl::expected<size_t, status::Error>;

std::string encode_head(const Head& head);
Head parse_head(std::string_view line);

} // namespace srpmd::control
