#include "agent/config/parse/policies.hpp"

#include "agent/config/parse/types.hpp"

#include <fmt/core.h>
#include <set>

namespace srpmd::config {
namespace {

using namespace type;

template <typename T>
auto key(T bgpls::PathKey::* member) {
    return [member](CandidatePath& path) -> T& { return path.key.*member; };
}

/// It may be the null endpoint (RFC 9256 section 2.1).
Type<Address> endpoint() {
    return {address().syntax, [routable = routable_address()](const Value& value) {
                const Address parsed = parse_address(value.text("an address"));
                return parsed.is_unspecified() ? parsed : routable.parse(value);
            }};
}

// clang-format off
const Table<CandidatePath>& policy_table() {
    static const Table<CandidatePath> table{
        {"name", name(), described("none"), &CandidatePath::policy_name,
         "shown in telemetry and advertised"},
        {"color", whole(1, UINT32_MAX), required(), key(&bgpls::PathKey::color),
         "with the endpoint, the policy's identity"},
        {"endpoint", endpoint(), required(), key(&bgpls::PathKey::endpoint),
         "where the reflector is; 0.0.0.0 or :: only with labels"},
        Row<CandidatePath>(objects_key("candidate-paths", "candidate-path", "its candidate paths")),
    };
    return table;
}

/// What a policy passes down to its paths, besides the settings.
const Table<CandidatePath>& inherited_table() {
    static const Table<CandidatePath> table{
        {"binding-sid", or_word(segment(), "none", Segments()), "none", &CandidatePath::binding_sid,
         "the binding SID to advertise; on a policy, for all its paths"},
        {"priority", whole(0, UINT8_MAX), "128", &CandidatePath::priority,
         "the recomputation priority to advertise; on a policy, for all its paths"},
        {"origin", choice<bgpls::Origin>({{"configuration", bgpls::Origin::configuration},
                                          {"bgp", bgpls::Origin::bgp}, {"pcep", bgpls::Origin::pcep}}),
         "configuration", key(&bgpls::PathKey::origin),
         "the Protocol-Origin in the route's key; on a policy, for all its paths"},
        {"originator-asn", or_word(asn(), "0", uint32_t{0}), "0", key(&bgpls::PathKey::originator_asn),
         "the originator's AS in the route's key; on a policy, for all its paths"},
        {"originator", endpoint(), "0.0.0.0", key(&bgpls::PathKey::originator),
         "the originator's address in the route's key; on a policy, for all its paths"},
    };
    return table;
}

const Table<CandidatePath>& path_table() {
    static const Table<CandidatePath> table{
        {"name", name(), described("none"), &CandidatePath::name,
         "shown in telemetry and advertised"},
        {"preference", whole(0, UINT32_MAX), "100", &CandidatePath::preference,
         "the valid path with the highest is active"},
        {"discriminator", whole(0, UINT32_MAX), described("the preference"), key(&bgpls::PathKey::discriminator),
         "tells the paths of one policy apart"},
        Row<CandidatePath>(objects_key("segment-lists", "segment-list", "its segment lists")),
    };
    return table;
}

const Table<SegmentList>& list_table() {
    static const Table<SegmentList> table{
        {"name", name(), described("none"), &SegmentList::name,
         "shown in telemetry"},
        {"segments", segments(), required(), &SegmentList::segments,
         "in travel order; an empty list is invalid"},
        {"weight", whole(0, UINT32_MAX), "1", &SegmentList::weight,
         "its share of the path's traffic; 0 makes it invalid"},
        {"return-segments", segments(), described("plain routing"), &SegmentList::return_segments,
         "the way back, in travel order"},
        {"interface", interface(), described("by the top label"), &SegmentList::interface,
         "MPLS: with next-hop, send the labels as written on this interface"},
        {"next-hop", address(), described("by the top label"), &SegmentList::next_hop,
         "MPLS: with interface, send the labels as written to this neighbor"},
    };
    return table;
}
// clang-format on

/// Reads policies. One that has a single path may hold that path's keys itself, and so may a path with a single list.
class PolicyReader {
public:
    void read_policy(const Value& object, const Scope& top) {
        check_keys(object, policy_keys_);
        CandidatePath policy;
        fill(policy, object, policy_table());
        fill(policy, object, inherited_table());
        const Scope scope = scopes_.inside(top, object);

        const std::optional<Value> paths = object.find("candidate-paths");
        if (!paths) {
            if (!object.find("segment-lists") && !object.find("segments"))
                object.fail(R"(needs "candidate-paths", or "segments" for a single list)");
            fill(policy, object, path_table());
            policy.name.clear();
            return add_path(std::move(policy), object, scope);
        }
        refuse_beside(*paths, object, keys_below_policy_);
        std::set<std::string> names;
        for (const Value& item : paths->items(max_sessions)) {
            check_keys(item, path_keys_);
            CandidatePath path = policy;
            fill(path, item, path_table());
            fill(path, item, inherited_table());
            claim_name(names, path.name, item);
            add_path(std::move(path), item, scopes_.inside(scope, item));
        }
    }

    std::vector<CandidatePath> take() {
        std::vector<CandidatePath> sorted;
        sorted.reserve(paths_.size());
        for (auto& [identity, entry] : paths_)
            sorted.push_back(std::move(entry.path));
        return sorted;
    }

private:
    struct Entry {
        Value object;
        CandidatePath path;
    };

    static void refuse_beside(const Value& children, const Value& object, const Keys& theirs) {
        object.for_each([&](const Value& member) {
            if (member.key() != "name" && std::ranges::count(theirs, member.key(), &Key::name) > 0)
                member.fail(fmt::format("cannot stand beside \"{}\"; move it inside", children.key()));
        });
    }

    static void claim_name(std::set<std::string>& names, const std::string& name, const Value& object) {
        if (!name.empty() && !names.insert(name).second)
            object.at("name").fail(quote(name) + " is used twice here; telemetry could not tell the two apart");
    }

    void add_path(CandidatePath path, const Value& object, const Scope& scope) {
        if (!object.find("discriminator"))
            path.key.discriminator = path.preference;
        path.settings = scope.settings;
        path.lists = read_lists(object, scope, path.key.endpoint);

        const bgpls::PathKey identity = path.key;
        const auto [entry, is_new] = paths_.try_emplace(identity, Entry{object, std::move(path)});
        if (!is_new)
            object.fail(fmt::format("has the identity of {}: color {}, endpoint {} and discriminator {}; give it "
                                    "another preference or discriminator",
                                    entry->second.object.path(), identity.color, identity.endpoint.str(),
                                    identity.discriminator));
        if (paths_.size() > max_sessions)
            object.fail(fmt::format("more than {} candidate paths in all, the limit", max_sessions));
    }

    std::vector<SegmentList> read_lists(const Value& path, const Scope& scope, const Address& endpoint) {
        std::vector<SegmentList> lists;
        const std::optional<Value> objects = path.find("segment-lists");
        if (!objects) {
            if (!path.find("segments"))
                path.fail(R"(needs "segment-lists", or "segments" for a single list)");
            lists.push_back(read_list(path, scope, endpoint));
            lists.back().name.clear();
            return lists;
        }
        refuse_beside(*objects, path, keys_below_path_);
        std::set<std::string> names;
        for (const Value& item : objects->items(max_sessions)) {
            check_keys(item, list_keys_);
            lists.push_back(read_list(item, scopes_.inside(scope, item), endpoint));
            claim_name(names, lists.back().name, item);
        }
        return lists;
    }

    static SegmentList read_list(const Value& object, const Scope& scope, const Address& endpoint) {
        SegmentList list{.settings = scope.settings};
        fill(list, object, list_table());
        if (!list.interface.empty() && !list.next_hop)
            object.at("interface").fail(quote(list.interface) + " needs a next-hop beside it");
        if (list.interface.empty() && list.next_hop)
            object.at("next-hop").fail(quote(list.next_hop->str()) + " needs an interface beside it");
        if (list.next_hop && !list.segments.sids.empty())
            object.at("interface").fail("is only for labels; SIDs follow the route to the first one");
        if (const auto cause = why_unusable(list, endpoint))
            object.fail(*cause);
        return list;
    }

    const std::vector<Section> sections_ = policy_sections();
    const Keys& policy_keys_ = sections_[0].accepted;
    const Keys& path_keys_ = sections_[1].accepted;
    const Keys& list_keys_ = sections_[2].accepted;
    const Keys keys_below_policy_ = keys_of(path_table(), list_table());
    const Keys keys_below_path_ = keys_of(list_table());
    Scopes scopes_;
    std::map<bgpls::PathKey, Entry> paths_;
};

} // namespace

std::vector<Section> policy_sections() {
    return {{"policy", "a policy", keys_of(policy_table()),
             keys_of(policy_table(), path_table(), inherited_table(), list_table(), settings_table())},
            {"candidate-path", "a candidate path", keys_of(path_table(), inherited_table()),
             keys_of(path_table(), inherited_table(), list_table(), settings_table())},
            {"segment-list", "a segment list", keys_of(list_table()), keys_of(list_table(), settings_table())}};
}

size_t count_lists(const Value& policy) {
    const std::optional<Value> paths = policy.find("candidate-paths");
    size_t count = 0;
    for (const Value& path : paths ? paths->items(max_sessions) : std::vector{policy}) {
        const std::optional<Value> lists = path.find("segment-lists");
        count += lists ? lists->items(max_sessions).size() : 1;
    }
    return count;
}

std::vector<CandidatePath> read_policies(const std::vector<Value>& policies, const Scope& top) {
    PolicyReader reader;
    for (const Value& policy : policies)
        reader.read_policy(policy, top);
    return reader.take();
}

std::optional<std::string> why_unusable(const SegmentList& list, const Address& endpoint) {
    const Probing probing = *list.probing();
    const bool srv6 = !list.segments.sids.empty();
    const bool inserts = probing.encapsulation ? probing.encapsulation == Srv6Mode::insert : endpoint.is_v6();
    if (srv6 && endpoint.is_unspecified())
        return fmt::format("SIDs cannot lead to the null endpoint {}; only labels can", endpoint.str());
    if (srv6 && inserts && !endpoint.is_v6())
        return fmt::format("encapsulation insert cannot reach the IPv4 endpoint {}; use encaps", endpoint.str());
    if (probing.source_port + probing.ecmp_sweep - 1 > UINT16_MAX)
        return fmt::format("{} flows from source-port {} need ports above 65535; lower it", probing.ecmp_sweep,
                           probing.source_port);
    if (probing.mode != Mode::loopback || list.segments.empty())
        return std::nullopt;
    if (!list.return_segments.empty() && srv6 == list.return_segments.sids.empty())
        return "in mode loopback, segments and return-segments make one mixed list; give only SIDs or only labels";
    return std::nullopt;
}

} // namespace srpmd::config
