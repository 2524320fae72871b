#include "agent/discover/pathd.hpp"

#include "agent/config/parse/document.hpp"

#include <fmt/core.h>

namespace srpmd::discover {
namespace {

using config::Steering;
using config::Value;

constexpr std::string_view how_to_show = "give the policy a binding SID, whose route shows the active path's labels";

/// What `show sr-te policy detail` says of a candidate path.
struct Detail {
    std::string policy_name;
    std::string binding_sid;
    std::string name;
    std::string type;
    std::string segment_list;
    std::string origin;
};
using Details = std::map<PathId, Detail>;

/// The value after "KEY: ". Two spaces part it from the next.
std::string field(std::string_view line, const std::string& key) {
    const size_t start = line.find(key + ": ");
    if (start == std::string_view::npos)
        return "";
    line.remove_prefix(start + key.size() + 2);
    return std::string(line.substr(0, line.find("  ")));
}

Details read_details(std::string_view text) {
    Details details;
    std::string_view policy;
    for (const std::string_view line : config::split(text, "\n")) {
        if (line.starts_with("Endpoint: "))
            policy = line;
        const auto endpoint = Address::parse(field(policy, "Endpoint"));
        const std::string preference = field(line, "Preference");
        if (!endpoint || preference.empty())
            continue;
        // pathd prints the preference as a signed number.
        const auto number = [](const std::string& digits) -> uint32_t {
            return std::strtoll(digits.c_str(), nullptr, 10);
        };
        details[{number(field(policy, "Color")), *endpoint, number(preference)}] = {
            field(policy, "Name"), field(policy, "BSID"),       field(line, "Name"),
            field(line, "Type"),   field(line, "Segment-List"), field(line, "Protocol-Origin")};
    }
    return details;
}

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
    config::SegmentList list{.name = text_of(entry, "name"), .steering = {.first_label = Steering::as_zebra}};
    for (const auto& [index, segment] : in_order)
        if (!add_sid(segment, {"srv6-sid-value", "sid-value"}, list.segments) && list.unusable.empty())
            list.unusable =
                fmt::format("pathd gives no label or SID for the segment at index {}; {}", index, how_to_show);
    return list;
}

/// A PCE is named by its address and port, with no brackets.
Address originator_of(std::string_view text) {
    const auto without_port = Address::parse(text.substr(0, text.rfind(':')));
    return without_port ? *without_port : Address::parse(text).value_or(Address());
}

/// The YANG data has the leaves of a path only if it was configured.
void add_unconfigured(config::CandidatePath& path, const Detail& detail) {
    path.key.origin = detail.origin == "BGP"     ? bgpls::Origin::bgp
                      : detail.origin == "Local" ? bgpls::Origin::configuration
                                                 : bgpls::Origin::pcep;
    path.name = detail.name;
    path.explicit_path = detail.type == "explicit";
    if (path.policy_name.empty())
        path.policy_name = detail.policy_name;
    if (const auto label = std::strtoul(detail.binding_sid.c_str(), nullptr, 10);
        path.binding_sid.empty() && label > 0 && label <= max_label)
        path.binding_sid.labels = {static_cast<Label>(label)};
}

Found read_path(const Value& policy, const Value& entry, const std::map<std::string, config::SegmentList>& lists,
                const Details& details) {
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
    add_sid(policy, {"srv6-binding-sid", "binding-sid"}, path.binding_sid);
    const Detail detail = details.contains(found.id()) ? details.at(found.id()) : Detail();
    if (origin.empty() && path.name.empty())
        add_unconfigured(path, detail);

    const auto shown = lists.find(text_of(entry, "segment-list-name"));
    config::SegmentList& list = path.lists.emplace_back();
    if (shown != lists.end() && detail.segment_list != "(created by PCE)")
        list = shown->second;
    else
        list.unusable = fmt::format("pathd shows no segment list for it; {}", how_to_show);

    // Only the best path is given to zebra, which may refuse it. Of another, only its labels can show that it is valid.
    const bool best = text_of(entry, "is-best-candidate-path") == "true";
    const bool active = best && text_of(policy, "is-operational") != "false";
    if (entry.find("is-best-candidate-path"))
        path.chosen = active;
    list.invalid = !active && (best || !list.unusable.empty());
    return found;
}

/// What zebra installs for a list over one next hop of its first label.
std::vector<Label> stack_over(const host::NextHop& hop, const std::vector<Label>& labels) {
    return {labels.begin() + (hop.labels.empty() ? 1 : 0), labels.end()};
}

} // namespace

tl::expected<std::vector<Found>, std::string> parse_pathd(std::string_view text) try {
    const size_t detail = std::min({text.find("\nEndpoint: "), text.find("\nNo SR Policies"), text.size()});
    const Details details = read_details(text.substr(detail));
    const config::Document document = config::parse_json(std::string(text.substr(0, detail)), "pathd's data");
    const std::optional<Value> module = document.root().find("frr-pathd:pathd");
    const std::optional<Value> srte = module ? module->find("srte") : std::nullopt;
    std::map<std::string, config::SegmentList> lists;
    for (const Value& entry : entries(srte, "segment-list"))
        lists[text_of(entry, "name")] = read_list(entry);
    std::vector<Found> paths;
    for (const Value& policy : entries(srte, "policy"))
        for (const Value& entry : entries(policy, "candidate-path"))
            paths.push_back(read_path(policy, entry, lists, details));
    return paths;
} catch (const BadInput& error) {
    return tl::unexpected<std::string>(error.what());
}

std::vector<config::SegmentList> installed_lists(const config::CandidatePath& path, const MplsTable& table,
                                                 const std::function<std::string(int ifindex)>& interface_name) {
    if (path.chosen != true || path.binding_sid.labels.empty() || !path.lists.front().segments.sids.empty())
        return {};
    const std::vector<host::NextHop> installed = table(path.binding_sid.labels.front());
    const config::SegmentList& shown = path.lists.front();
    const std::vector<Label>& written = shown.segments.labels;
    std::vector<host::NextHop> expected = shown.is_probed() ? table(written.front()) : std::vector<host::NextHop>();
    for (host::NextHop& hop : expected)
        hop.labels = stack_over(hop, written);
    if (installed.empty() || std::ranges::is_permutation(installed, expected))
        return {};

    std::vector<config::SegmentList> lists;
    for (const host::NextHop& hop : installed) {
        config::SegmentList& list = lists.emplace_back(config::SegmentList{
            .name = installed.size() == 1 ? shown.name : "",
            .segments = {.labels = hop.labels.empty() ? std::vector{stamp::implicit_null} : hop.labels},
            .interface = interface_name(hop.ifindex),
            .next_hop = hop.via});
        if (shown.is_probed() && hop.labels == stack_over({}, written)) {
            list.segments.labels = written;
            list.steering.first_label = Steering::popped;
        }
    }
    return lists;
}

} // namespace srpmd::discover
