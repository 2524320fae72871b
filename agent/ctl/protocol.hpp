// The control socket's protocol. A request is a line of JSON. An answer is a line of JSON that gives either an error or
// the length of what follows it.
#pragma once

#include <cstdint>
#include <string>
#include <tl/expected.hpp>

namespace srpmd::ctl {

struct Request {
    enum class Command : uint8_t { show, reload };

    Command command = Command::show;
    std::string topic;
    std::string name; ///< empty for everything
    bool json = false;

    bool operator==(const Request&) const = default;
};

/// Why a request was not met.
struct Objection {
    std::string text;
    bool bad_input = false; ///< the request or the configuration is at fault, and not the daemon

    bool operator==(const Objection&) const = default;
};

std::string encode_request(const Request& request);
tl::expected<Request, Objection> parse_request(std::string_view line);

/// The first line of an answer.
using Head = tl::expected<size_t, Objection>;

std::string encode_head(const Head& head);
Head parse_head(std::string_view line);

} // namespace srpmd::ctl
