// Puts the flags and the file together.
#include "agent/config/parse/daemon.hpp"
#include "agent/config/parse/files.hpp"
#include "agent/config/parse/links.hpp"
#include "agent/config/parse/neighbors.hpp"
#include "agent/config/parse/policies.hpp"
#include "agent/config/parse/rules.hpp"

#include <fmt/format.h>

namespace srpmd::config {
namespace {

/// A list of objects in the file, and the flag that adds one more.
struct Objects {
    std::string_view key;
    std::string_view flag; ///< also the name of their section
    size_t limit;
    const char* help;
};

constexpr Objects neighbors{"neighbors", "neighbor", max_neighbors,
                            "add a BGP neighbor, such as address=2001:db8:ff::1,asn=65001"};
constexpr Objects policies{"policies", "policy", max_sessions,
                           "add a candidate path, such as color=1,endpoint=ADDRESS,segments=A+B"};
constexpr Objects links{"links", "link", max_sessions,
                        "add a link, such as interface=eth1,remote-asn=65002,remote-router-id=ADDRESS"};
constexpr Objects route_rules{"kernel-routes", "kernel-route", max_rules,
                              "add a rule for --discover kernel, such as table=100,color=7,endpoint=ADDRESS"};
constexpr Objects profiles{"profiles", "profile", max_rules,
                           "add settings for discovered policies, such as color=7,probe-interval=100ms"};
constexpr std::array object_lists{neighbors, policies, links, route_rules, profiles};

const Keys& top_keys() {
    static const Keys keys = keys_of(daemon_table(), settings_table());
    return keys;
}

Flag flag_of(const Key& key) {
    if (const auto list = std::ranges::find(object_lists, key.name, &Objects::key); list != object_lists.end())
        return {std::string(list->flag), key.syntax.placeholder, list->help, true};
    std::string help = key.help;
    if (key.syntax.placeholder == "WORD,...")
        help += ": " + key.syntax.allowed;
    std::erase(help, '`');
    return {key.name, key.syntax.placeholder, fmt::format("{} ({})", help, key.otherwise.text), key.syntax.is_list};
}

/// Adds KEY=VALUE,KEY=VALUE as an object. A piece without = turns a switch on, or else goes on the value before it.
void add_object(Document& document, std::string_view text, const Keys& keys) {
    std::vector<std::pair<std::string, std::string>> members;
    for (const std::string_view piece : split(text, ",")) {
        const size_t equals = piece.find('=');
        const std::string name = keyword(piece.substr(0, equals));
        const auto key = std::ranges::find(keys, name, &Key::name);
        if (equals != std::string_view::npos)
            members.emplace_back(name, trimmed(piece.substr(equals + 1)));
        else if (key != keys.end() && (*key)->syntax.placeholder.empty())
            members.emplace_back(name, "on");
        else if (members.empty())
            throw BadValue(quote(piece) + " is not KEY=VALUE");
        else
            members.back().second += fmt::format(",{}", piece);
    }
    document.add(Kind::object, "");
    for (const auto& [name, value] : members)
        document.add(Kind::string, name, value);
    document.close();
}

/// Leaves out the flags that are a command's own.
Document parse_flags(const Arguments& arguments) {
    Document document;
    document.add(Kind::object, "");
    for (const auto& flag : arguments.flags)
        from_flag(flag.first, [&] {
            const auto& [name, values] = flag;
            if (std::ranges::count(object_lists, name, &Objects::flag) > 0) {
                const std::vector<Section> all = sections();
                document.add(Kind::array, name);
                for (const std::string& value : values)
                    add_object(document, value, std::ranges::find(all, name, &Section::name)->accepted);
                document.close();
            } else if (std::ranges::count(top_keys(), name, &Key::name) > 0) {
                document.add(Kind::string, name, fmt::format("{}", fmt::join(values, ",")));
            }
        });
    document.close();
    return document;
}

/// The file's objects, then those of the flags.
std::vector<Value> gather(const Objects& list, const Value& file, const Value& flags) {
    std::vector<Value> objects;
    for (const std::optional<Value>& value : {file.find(list.key), flags.find(list.flag)})
        if (value)
            std::ranges::copy(value->items(list.limit), std::back_inserter(objects));
    return objects;
}

Scope top_scope(const Value& file, const Value& flags) {
    Overrides overrides;
    overrides.read(file);
    overrides.read(flags);
    try {
        return overrides.apply({});
    } catch (const Conflict& conflict) {
        conflict.blame(flags);
        conflict.blame(file);
        throw;
    }
}

void check_sessions(const std::vector<Value>& policy_objects, const std::vector<Value>& link_objects) {
    size_t sessions = 0;
    for (const Value& policy : policy_objects) {
        sessions += count_lists(policy);
        if (sessions > max_sessions)
            policy.fail(fmt::format("more than {} segment lists in all, the limit", max_sessions));
    }
    if (sessions + link_objects.size() > max_sessions)
        link_objects[max_sessions - sessions].fail(
            fmt::format("more than {} lists and links in all, the limit", max_sessions));
}

} // namespace

std::vector<Section> sections() {
    std::vector<Section> all{{"top", "the top level", keys_of(daemon_table()), top_keys()},
                             {"settings",
                              "the top level, a policy, a candidate path, a segment list, a link or a profile",
                              keys_of(settings_table()), keys_of(settings_table())},
                             neighbor_section()};
    std::ranges::move(policy_sections(), std::back_inserter(all));
    all.insert(all.end(), {link_section(), route_rule_section(), profile_section()});
    return all;
}

std::vector<Flag> daemon_flags() {
    std::vector<Flag> flags{{"config", "FILE", "read settings from this JSON file; flags win over it"},
                            {"check", "", "validate the file and the flags, then exit"}};
    for (const Key* key : top_keys())
        flags.push_back(flag_of(*key));
    return flags;
}

std::vector<Flag> settings_flags() {
    std::vector<Flag> flags;
    for (const Key& key : settings_table())
        flags.push_back(flag_of(key));
    return flags;
}

Config load(const Arguments& arguments) {
    if (!arguments.has("config"))
        return parse("{}", "flags", arguments);
    const std::string name = arguments.get("config");
    return parse(from_flag("config", [&] { return read_file(name, max_file_size, "64 MiB"); }), name, arguments);
}

Config parse(std::string text, const std::string& name, const Arguments& arguments) {
    static const Table<Config> editors_keys{Row<Config>(Key{"$schema", {}, described(""), ""})};
    const Document flags_document = parse_flags(arguments);
    const Document file_document = parse_json(std::move(text), name);
    const Value flags = flags_document.root();
    const Value file = file_document.root();
    check_keys(file, keys_of(daemon_table(), settings_table(), editors_keys));

    Config config;
    fill(config, file, daemon_table());
    fill(config, flags, daemon_table());
    const Scope top = top_scope(file, flags);
    config.defaults = top.settings;
    set_link_settings(config.link_defaults, top);
    config.reflector.security = top.settings->probing.security;

    const std::vector<Value> policy_objects = gather(policies, file, flags);
    const std::vector<Value> link_objects = gather(links, file, flags);
    check_sessions(policy_objects, link_objects);
    config.neighbors = read_neighbors(gather(neighbors, file, flags), config.identity);
    config.paths = read_policies(policy_objects, top);
    config.links = read_links(link_objects, config.link_defaults, top);
    config.discovery.rules = read_route_rules(gather(route_rules, file, flags));
    config.discovery.profiles = read_profiles(gather(profiles, file, flags), top);
    return config;
}

} // namespace srpmd::config
