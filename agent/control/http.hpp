// As much of HTTP as a scrape or a browser needs. It hides Boost.Beast from every other file.
#pragma once

#include <optional>
#include <string>

namespace srpmd::control::http {

struct Request {
    std::string method;
    std::string path;  ///< without the query
    std::string query; ///< without the question mark
};

/// `header` ends with its empty line. Nothing if it is malformed.
std::optional<Request> parse_request(std::string_view header);

/// The header of a response after which the connection closes. `status` is such as "200 OK".
std::string response_header(std::string_view status, size_t length,
                            std::string_view content_type = "text/plain; charset=utf-8");

} // namespace srpmd::control::http
