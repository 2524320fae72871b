#include "agent/config/parse/table.hpp"

#include "agent/os/flags.hpp"

#include <fmt/core.h>

namespace srpmd::config {
namespace {

[[noreturn]] void refuse_unknown(const Value& member, const Keys& known) {
    std::vector<std::string> names;
    for (const Key* key : known)
        names.push_back(key->name);
    std::string homes;
    for (const Section& section : sections())
        if (std::ranges::count(section.own, member.key(), &Key::name) > 0)
            homes += (homes.empty() ? "" : " or ") + section.title;
    member.fail(homes.empty() ? "unknown key" + suggestion(member.key(), names)
                              : "unknown key here; it belongs to " + homes);
}

} // namespace

Key objects_key(const char* name, const char* section, const char* help) {
    const std::string object = fmt::format(R"({{"$ref": "#/$defs/{}"}})", section);
    const std::string schema =
        fmt::format(R"({{"if": {{"type": "array"}}, "then": {{"items": {0}}}, "else": {0}}})", object);
    return {name, {"KEY=VALUE,...", "a list of objects", schema, true}, described("none"), help};
}

void check_keys(const Value& object, const Keys& known) {
    if (object.kind() != Kind::object)
        object.fail("is not an object; give { \"key\": value, ... }");
    std::vector<bool> seen(known.size());
    object.for_each([&](const Value& member) {
        const size_t index = std::ranges::find(known, member.key(), &Key::name) - known.begin();
        if (index == known.size())
            refuse_unknown(member, known);
        if (seen[index])
            member.fail("repeated key; give it once");
        seen[index] = true;
    });
}

} // namespace srpmd::config
