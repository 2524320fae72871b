#include "agent/config/parse/reference.hpp"

#include "agent/config/parse/table.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace srpmd::config {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::string_view man_head = R"(.\" Written by "srpmctl schema --format man".
.TH SRPMD.JSON 5 "" srpmd "File Formats"
.SH NAME
srpmd.json \- the configuration of srpmd
.SH DESCRIPTION
The file holds one JSON object, in UTF\-8 or UTF\-16. Comments and trailing commas are allowed.
.B srpmd \-\-check \-\-config
.I FILE
validates it.
.PP
Each top\-level key is also a flag of
.BR srpmd (8).
The nearest value wins: segment list, candidate path, policy or link, flag, file, default.
.PP
Durations (us, ms, s, m, h), percentages and bandwidths carry their unit.
A list is an array, or text with commas between its items.
A policy with one candidate path may hold that path's keys itself, and so may a path with one segment list.
A relative key\-file or password\-file is found beside the configuration file.
)";

constexpr std::string_view man_tail = R"(.SH EXAMPLES
.EX
{
  "asn": 65001, "router\-id": "192.0.2.1",
  "neighbors": [{ "address": "2001:db8:ff::1", "asn": 65001 }],
  "policies": [{ "color": 100, "endpoint": "2001:db8:9::1",
                 "segments": ["2001:db8:2::1", "2001:db8:4::1"] }]
}
.EE
.SH SEE ALSO
.BR srpmd (8),
.BR srpmctl (8)
)";

std::string plain(std::string text) {
    std::erase(text, '`');
    return text;
}

std::string roff(const std::string& text) {
    std::string escaped;
    for (const char c : plain(text))
        escaped += c == '-' ? "\\-" : std::string(1, c);
    return escaped;
}

Json schema_of(const Key& key) {
    Json schema{{"description",
                 plain(fmt::format("{} ({}; {}{})", key.help, key.syntax.allowed,
                                   key.otherwise.form == Default::required ? "" : "default: ", key.otherwise.text))}};
    schema.update(Json::parse(key.syntax.schema));
    return schema;
}

/// Each key is described once, in the section that owns it.
Json schema_of(const Section& section, const std::vector<Section>& all) {
    Json schema{{"type", "object"}, {"additionalProperties", false}};
    for (const Key* key : section.accepted) {
        const auto owns = [&](const Section& other) { return std::ranges::count(other.own, key) > 0; };
        const Section& owner = *std::ranges::find_if(all, owns);
        if (owner.name != section.name) {
            schema["properties"][key->name]["$ref"] = fmt::format("#/$defs/{}/properties/{}", owner.name, key->name);
            continue;
        }
        schema["properties"][key->name] = schema_of(*key);
        if (key->otherwise.form == Default::required)
            schema["required"].push_back(key->name);
    }
    return schema;
}

/// A line for each key of the configuration.
std::string laid_out(const Json& value, size_t indent) {
    if (!value.is_object() || value.size() < 2 || value.contains("description"))
        return value.dump();
    std::string text;
    for (const auto& member : value.items())
        text += fmt::format("{}\n{:{}}\"{}\": {}", text.empty() ? '{' : ',', "", indent + 2, member.key(),
                            laid_out(member.value(), indent + 2));
    return text + "\n" + std::string(indent, ' ') + "}";
}

} // namespace

std::string json_schema() {
    const std::vector<Section> all = sections();
    Json schema{{"$schema", "https://json-schema.org/draft/2020-12/schema"},
                {"$comment", "Written by \"srpmctl schema\"."},
                {"title", "srpmd configuration"}};
    schema.update(schema_of(all[0], all));
    schema["properties"]["$schema"]["type"] = "string";
    for (const Section& section : std::span(all).subspan(1))
        schema["$defs"][section.name] = schema_of(section, all);

    return laid_out(schema, 0) + "\n";
}

std::string markdown_reference() {
    std::string text = "# Settings\n\n"
                       "Every key of the file; [Configuration](configuration.md) says how they combine. Those of the "
                       "top level are also flags.\n`srpmctl schema --format markdown` writes this page.\n";
    for (const Section& section : sections()) {
        text += fmt::format("\n## Keys of {}\n\n| key | value | default | meaning |\n| --- | --- | --- | --- |\n",
                            section.title);
        for (const Key* key : section.own)
            text += fmt::format("| `{0}` | {1} | {2}{3}{2} | {4} |\n", key->name, key->syntax.allowed,
                                key->otherwise.form == Default::literal ? "`" : "", key->otherwise.text, key->help);
    }
    return text;
}

std::string man_reference() {
    std::string text = std::string(man_head) + ".SH KEYS\n";
    for (const Section& section : sections()) {
        text += fmt::format(".SS Of {}\n", section.title);
        for (const Key* key : section.own)
            text += fmt::format(".TP\n\\fB{}\\fR ({})\n{}\n.br\nValue: {}.\n", roff(key->name),
                                roff(key->otherwise.text), roff(key->help), roff(key->syntax.allowed));
    }
    return text + std::string(man_tail);
}

} // namespace srpmd::config
