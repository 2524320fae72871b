#include "agent/status/show.hpp"

#include "agent/os/flags.hpp"

#include <fmt/format.h>

namespace srpmd::status {
namespace {

constexpr Topic topics[] = {
    {"policies", "policy, candidate path or segment list", true, policies_text, policies_json},
    {"links", "link", true, links_text, links_json},
    {"neighbors", "neighbor", false, neighbors_text, neighbors_json},
    {"counters", "counter", false, counters_text, counters_json},
    {"sessions", "probe session", true, sessions_text, sessions_json},
};

} // namespace

tl::expected<const Topic*, Error> find_topic(std::string_view name) {
    std::vector<std::string> names;
    for (const Topic& topic : topics) {
        if (topic.name == name)
            return &topic;
        names.emplace_back(topic.name);
    }
    const std::string hint = suggestion(name, names);
    return tl::unexpected(
        Error{fmt::format("cannot show \"{}\"{}", name,
                          hint.empty() ? fmt::format("; choose from {}", fmt::join(names, ", ")) : hint),
              true});
}

tl::expected<std::string, Error> render(const Topic& topic, std::string_view name, bool json, const Status& status) {
    if (auto output = (json ? topic.json : topic.text)(status, name))
        return std::move(*output);
    return tl::unexpected(Error{fmt::format("\"{}\": no such {}", name, topic.item), true});
}

} // namespace srpmd::status
