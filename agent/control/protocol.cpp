#include "agent/control/protocol.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace srpmd::control {
namespace {

using Json = nlohmann::json;

std::string as_line(const Json& object) {
    return object.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

tl::unexpected<status::Error> bad_request(std::string_view cause) {
    return tl::unexpected(status::Error{fmt::format("bad request: {}", cause), true});
}

} // namespace

std::string encode_request(const Request& request) {
    if (request.command == Request::Command::reload)
        return as_line({{"command", "reload"}});
    return as_line({{"command", "show"},
                    {"topic", request.topic},
                    {"name", request.name},
                    {"format", request.json ? "json" : "text"}});
}

tl::expected<Request, status::Error> parse_request(std::string_view line) {
    const Json object = Json::parse(line, nullptr, false);
    if (!object.is_object())
        return bad_request("not a JSON object on one line");
    for (const auto& [key, value] : object.items()) {
        if (key != "command" && key != "topic" && key != "name" && key != "format")
            return bad_request(fmt::format("unknown key \"{}\"", key));
        if (!value.is_string())
            return bad_request(fmt::format("\"{}\" must be a string", key));
    }
    const std::string command = object.value("command", "");
    if (command == "reload")
        return Request{.command = Request::Command::reload};
    if (command != "show")
        return bad_request(R"("command" must be "show" or "reload")");
    const std::string format = object.value("format", "json");
    if (format != "json" && format != "text")
        return bad_request(R"("format" must be "json" or "text")");
    return Request{.topic = object.value("topic", ""), .name = object.value("name", ""), .json = format == "json"};
}

std::string encode_head(const Head& head) {
    if (head)
        return as_line({{"length", *head}});
    return as_line({{"error", head.error().text}, {"bad_input", head.error().bad_input}});
}

Head parse_head(std::string_view line) {
    Json object = Json::parse(line, nullptr, false);
    if (object.is_object() && object["error"].is_string())
        return tl::unexpected(status::Error{object["error"], object["bad_input"] == true});
    if (object.is_object() && object["length"].is_number_unsigned())
        return object["length"].get<size_t>();
    return tl::unexpected(status::Error{"what answers on the control socket is not srpmd"});
}

} // namespace srpmd::control
