#include "agent/control/http.hpp"

#include <utility> // Boost.Asio 1.74 needs it first

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <fmt/core.h>

namespace srpmd::control::http {

std::optional<Request> parse_request(std::string_view header) {
    namespace beast = boost::beast;
    beast::http::request_parser<beast::http::empty_body> parser;
    beast::error_code error;
    parser.put(boost::asio::buffer(header.data(), header.size()), error);
    if (error || !parser.is_header_done())
        return std::nullopt;
    const auto target = parser.get().target();
    const size_t mark = target.find('?');
    return Request{std::string(parser.get().method_string()), std::string(target.substr(0, mark)),
                   mark == target.npos ? std::string() : std::string(target.substr(mark + 1))};
}

std::string response_header(std::string_view status, size_t length, std::string_view content_type) {
    return fmt::format("HTTP/1.1 {}\r\nAllow: GET, HEAD\r\nContent-Type: {}\r\nContent-Length: {}\r\n"
                       "X-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n",
                       status, content_type, length);
}

} // namespace srpmd::control::http
