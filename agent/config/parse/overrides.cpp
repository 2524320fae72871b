#include "agent/config/parse/overrides.hpp"

#include <fmt/core.h>

namespace srpmd::config {
namespace {

constexpr int64_t max_in_flight = 65'536;

std::optional<size_t> row_of(std::string_view name) {
    const Table<Settings>& table = settings_table();
    const auto row = std::ranges::find(table, name, &Key::name);
    return row == table.end() ? std::nullopt : std::optional<size_t>(row - table.begin());
}

void check(const Settings& settings) {
    if (settings.advertise_interval < settings.window)
        throw Conflict({"advertise-interval", "window"},
                       fmt::format("advertise-interval {} is shorter than window {}; it must be at least the window",
                                   duration_text(settings.advertise_interval), duration_text(settings.window)));
    const Probing& probing = settings.probing;
    if (probing.timeout > probing.interval * max_in_flight)
        throw Conflict(
            {"probe-timeout", "probe-interval"},
            fmt::format("probe-timeout {} with probe-interval {} keeps more than {} probes in flight, the limit",
                        duration_text(probing.timeout), duration_text(probing.interval), max_in_flight));
}

/// Text that is the same for two values only if they are written alike.
std::string spelling(const Value& value) {
    std::string text = fmt::format("{}{}{}=", value.is_flag() ? "--" : "", value.key(), static_cast<int>(value.kind()));
    if (value.kind() != Kind::array && value.kind() != Kind::object && value.kind() != Kind::null)
        return text + fmt::format("{}:{}", value.text().size(), value.text());
    value.for_each([&](const Value& item) {
        text += spelling(item);
        if (text.size() > 2 * max_text)
            value.fail("is too long for any setting");
    });
    return text + ";";
}

} // namespace

bool Scope::gives(std::string_view name) const {
    return given[row_of(name).value()];
}

void Conflict::blame(const Value& object) const {
    for (const char* key : keys)
        if (const auto member = object.find(key))
            member->fail(what());
}

void Overrides::read(const Value& object) {
    object.for_each([&](const Value& member) {
        if (const auto row = row_of(member.key())) {
            edits_.push_back(settings_table()[*row].read(member));
            given_.set(*row);
        }
    });
}

Scope Overrides::apply(const Scope& outer) const {
    if (edits_.empty())
        return outer;
    const auto settings = std::make_shared<Settings>(*outer.settings);
    Scope inner{settings, outer.given | given_};
    for (const Edit<Settings>& edit : edits_)
        edit(*settings);
    if (!inner.gives("advertise-interval"))
        settings->advertise_interval = std::max(Settings().advertise_interval, settings->window);
    check(*settings);
    return inner;
}

Scope Scopes::inside(const Scope& outer, const Value& object) {
    std::string written;
    object.for_each([&](const Value& member) {
        if (row_of(member.key()))
            written += spelling(member);
    });
    if (written.empty())
        return outer;
    std::pair key(outer.settings, std::move(written));
    if (const auto found = known_.find(key); found != known_.end())
        return found->second;

    Overrides overrides;
    overrides.read(object);
    try {
        return known_.emplace(std::move(key), overrides.apply(outer)).first->second;
    } catch (const Conflict& conflict) {
        conflict.blame(object);
        object.fail(conflict.what());
    }
}

} // namespace srpmd::config
