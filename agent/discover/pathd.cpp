#include "agent/discover/pathd.hpp"

#include "agent/config/document.hpp"

#include <fmt/core.h>

namespace srpmd::discover {
namespace {

using config::Value;

/// The entries of a YANG list, which is absent when it is empty.
std::vector<Value> entries(const std::optional<Value>& parent, std::string_view list) {
    const std::optional<Value> found = parent ? parent->find(list) : std::nullopt;
    return found ? found->items(config::max_sessions) : std::vector<Value>();
}

std::string text_of(const Value& entry, std::string_view leaf) {
    const std::optional<Value> found = entry.find(leaf);
    return found ? std::string(found->text()) : "";
}

template <typename Parser>
auto read_leaf(const Value& entry, std::string_view leaf, Parser parse) {
    const std::optional<Value> found = entry.find(leaf);
    if (!found)
        entry.fail(fmt::format("has no \"{}\"", leaf));
    try {
        return parse(found->text());
    } catch (const config::BadValue& error) {
        found->fail(error.what());
    }
}

uint32_t number_of(const Value& entry, std::string_view leaf) {
    return read_leaf(entry, leaf, [](std::string_view text) { return config::parse_whole(text, 0, UINT32_MAX); });
}

/// Adds the first of these leaves that holds a SID or a label. RFC 8294 gives the special labels names.
bool add_sid(const Value& entry, std::initializer_list<std::string_view> leaves, Segments& segments) {
    for (const std::string_view leaf : leaves) {
        const std::string text = text_of(entry, leaf);
        if (const auto sid = Address::parse(text); sid && sid->is_v6())
            segments.sids.push_back(*sid);
        else if (text.ends_with("-explicit-null-label"))
            segments.labels.push_back(text.find("ipv6") == std::string::npos ? 0 : 2);
        else if (!text.empty() && text.find_first_not_of("0123456789") == std::string::npos &&
                 number_of(entry, leaf) <= max_label)
            segments.labels.push_back(number_of(entry, leaf));
        else
            continue;
        return true;
    }
    return false;
}

config::SegmentList read_list(const Value& entry) {
    std::map<uint32_t, Value> in_order;
    for (const Value& segment : entries(entry, "segment"))
        in_order.emplace(number_of(segment, "index"), segment);
    config::SegmentList list{.name = text_of(entry, "name")};
    for (const auto& [index, segment] : in_order)
        if (!add_sid(segment, {"srv6-sid-value", "sid-value"}, list.segments) && list.unusable.empty())
            list.unusable = fmt::format("pathd gives no label or SID for the segment at index {}", index);
    return list;
}

/// A PCE is named by its address and port, with no brackets.
Address originator_of(std::string_view text) {
    const auto without_port = Address::parse(text.substr(0, text.rfind(':')));
    return without_port ? *without_port : Address::parse(text).value_or(Address());
}

Found read_path(const Value& policy, const Value& entry, const std::map<std::string, config::SegmentList>& lists) {
    const std::string origin = text_of(entry, "protocol-origin");
    Found found{number_of(entry, "preference")};
    config::CandidatePath& path = found.path;
    path.key = {.color = number_of(policy, "color"),
                .endpoint = read_leaf(policy, "endpoint", config::parse_address),
                .origin = origin == "pcep"  ? bgpls::Origin::pcep
                          : origin == "bgp" ? bgpls::Origin::bgp
                                            : bgpls::Origin::configuration,
                .originator = originator_of(text_of(entry, "originator")),
                .discriminator = entry.find("discriminator") ? number_of(entry, "discriminator") : found.number};
    path.policy_name = text_of(policy, "name");
    path.name = text_of(entry, "name");
    path.preference = found.number;
    path.explicit_path = text_of(entry, "type") != "dynamic";
    if (entry.find("is-best-candidate-path"))
        path.chosen = text_of(entry, "is-best-candidate-path") == "true";
    add_sid(policy, {"srv6-binding-sid", "binding-sid"}, path.binding_sid);
    const auto list = lists.find(text_of(entry, "segment-list-name"));
    path.lists = {list != lists.end() ? list->second
                                      : config::SegmentList{.unusable = "pathd shows no segment list for it",
                                                            .invalid = path.explicit_path}};
    return found;
}

} // namespace

tl::expected<std::vector<Found>, std::string> parse_pathd(std::string_view text) try {
    const config::Document document = config::parse_json(std::string(text), "pathd's data");
    const std::optional<Value> module = document.root().find("frr-pathd:pathd");
    const std::optional<Value> srte = module ? module->find("srte") : std::nullopt;
    std::map<std::string, config::SegmentList> lists;
    for (const Value& entry : entries(srte, "segment-list"))
        lists[text_of(entry, "name")] = read_list(entry);
    std::vector<Found> paths;
    for (const Value& policy : entries(srte, "policy"))
        for (const Value& entry : entries(policy, "candidate-path"))
            paths.push_back(read_path(policy, entry, lists));
    return paths;
} catch (const BadInput& error) {
    return tl::unexpected<std::string>(error.what());
}

} // namespace srpmd::discover
