#include "agent/config/parse/rules.hpp"

#include "agent/config/parse/types.hpp"

#include <fmt/core.h>

namespace srpmd::config {
namespace {

using namespace type;

/// A number, or the name that iproute2 has for it.
Type<uint32_t> numbered(uint32_t highest, const std::vector<std::pair<std::string, uint32_t>>& names) {
    const Type<uint32_t> named = choice(names);
    const Type<uint64_t> number = whole(0, highest);
    const Syntax syntax{"NUMBER", "a number or one of " + named.syntax.allowed,
                        fmt::format(R"({{"anyOf": [{}, {}]}})", number.syntax.schema, named.syntax.schema)};
    return {syntax, [named, number, allowed = syntax.allowed](const Value& value) -> uint32_t {
                const bool is_number = trimmed(value.text(allowed)).find_first_of("0123456789") == 0;
                return is_number ? number.parse(value) : named.parse(value);
            }};
}

const Table<RouteRule>& rule_table() {
    // clang-format off
    static const Table<RouteRule> rows{
        {"table", some_or_every(numbered(UINT32_MAX, {{"main", 254}, {"default", 253}}), "any"), "any",
         &RouteRule::tables,
         "the routing tables to look in"},
        {"protocol", some_or_every(numbered(UINT8_MAX, {{"boot", 3}, {"static", 4}, {"zebra", 11}, {"bird", 12},
                                                        {"bgp", 186}, {"isis", 187}, {"ospf", 188}}), "any"),
         "boot+static+196", &RouteRule::protocols,
         "who installed the route; 196 is FRR's staticd"},
        {"prefix", some_or_every(prefix(), "any"), "any", &RouteRule::prefixes,
         "the route's destination lies within one of these"},
        {"color", whole(1, UINT32_MAX), described("the table's number"), &RouteRule::color,
         "the policy's color"},
        {"endpoint", routable_address(), described("the last node's SID, or a host route's reflector"),
         &RouteRule::endpoint,
         "the policy's endpoint, where the reflector is"},
        {"name", name(), described("none"), &RouteRule::name,
         "the policy's name"},
        {"preference", whole(0, UINT32_MAX), "100", &RouteRule::preference,
         "its paths' preference, against those of other sources"},
    };
    // clang-format on
    return rows;
}

const Table<Profile>& profile_table() {
    // clang-format off
    static const Table<Profile> rows{
        {"color", some_or_every(whole_32(1), "any"), "any", &Profile::colors,
         "the colors that it is for"},
        {"endpoint", some_or_every(prefix(), "any"), "any", &Profile::endpoints,
         "the endpoints that it is for"},
        {"name", name(), described("any"), &Profile::name,
         "the policy names that it is for; * and ? are wildcards"},
    };
    // clang-format on
    return rows;
}

} // namespace

Section route_rule_section() {
    return {"kernel-route", "a rule of kernel-routes", keys_of(rule_table()), keys_of(rule_table())};
}

Section profile_section() {
    return {"profile", "a profile", keys_of(profile_table()), keys_of(profile_table(), settings_table())};
}

std::vector<RouteRule> read_route_rules(const std::vector<Value>& objects) {
    std::vector<RouteRule> rules;
    for (const Value& object : objects) {
        check_keys(object, route_rule_section().accepted);
        fill(rules.emplace_back(), object, rule_table());
    }
    return rules.empty() ? Discovery().rules : rules;
}

std::vector<Profile> read_profiles(const std::vector<Value>& objects, const Scope& top) {
    Scopes scopes;
    std::vector<Profile> profiles;
    for (const Value& object : objects) {
        check_keys(object, profile_section().accepted);
        fill(profiles.emplace_back(Profile{.settings = scopes.inside(top, object).settings}), object, profile_table());
    }
    profiles.push_back({.settings = top.settings});
    return profiles;
}

} // namespace srpmd::config
