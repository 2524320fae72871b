// What the daemon can be asked to show. Rendering touches nothing but the Status, so it is safe on any thread.
#pragma once

#include "agent/status/error.hpp"
#include "agent/status/status.hpp"

#include <tl/expected.hpp>

namespace srpmd::status {

/// Nothing if `name` is not empty and selects nothing.
using Renderer = std::optional<std::string>(const Status& status, std::string_view name);

struct Topic {
    std::string_view name;
    std::string_view item; ///< what NAME selects
    bool needs_sessions;
    Renderer* text;
    Renderer* json;
};

tl::expected<const Topic*, Error> find_topic(std::string_view name);
tl::expected<std::string, Error> render(const Topic& topic, std::string_view name, bool json, const Status& status);

Renderer policies_text, links_text, neighbors_text, counters_text, sessions_text;
Renderer policies_json, links_json, neighbors_json, counters_json, sessions_json;

} // namespace srpmd::status
