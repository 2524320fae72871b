#include "agent/discover/kernel_routes.hpp"

#include <boost/crc.hpp>
#include <fmt/core.h>

namespace srpmd::discover {
namespace {

using config::SegmentList;
using config::Steering;
using host::NextHop;
using host::Seg6;

/// A node has few addresses, so after this many that are not its own, a list's other host routes are not asked.
constexpr size_t most_in_doubt = 8;

const Seg6* seg6_of(const NextHop& hop) {
    const Seg6* const seg6 = std::get_if<Seg6>(&hop.encap);
    return seg6 && !seg6->sids.empty() ? seg6 : nullptr;
}

bool steers(const NextHop& hop) {
    return seg6_of(hop) || !hop.labels.empty();
}

/// Identities are made of this, so its form must stay.
std::string segments_text(const NextHop& hop) {
    std::string text;
    if (const Seg6* const seg6 = seg6_of(hop)) {
        text = fmt::format("mode {}{}", static_cast<int>(seg6->mode), seg6->hmac ? " hmac" : "");
        for (const Address& sid : seg6->sids)
            text += " " + sid.str();
    }
    for (const Label label : hop.labels)
        text += fmt::format(" {}", label);
    return text + "\n";
}

/// The same whichever of the next hops are alive, and however many have one list. Metrics seldom have the top bit.
uint32_t digest_of(const std::vector<NextHop>& hops) {
    std::set<std::string> lists;
    for (const NextHop& hop : hops)
        lists.insert(segments_text(hop));
    boost::crc_32_type crc;
    for (const std::string& list : lists)
        crc.process_bytes(list.data(), list.size());
    return crc.checksum() | 1U << 31;
}

size_t common_octets(const Address& a, const Address& b) {
    return std::ranges::mismatch(a.bytes(), b.bytes()).in1 - a.bytes().begin();
}

/// Takes another route into a path, unless their lists differ.
bool merge(config::CandidatePath& into, const config::CandidatePath& other) {
    const auto alike = [](const SegmentList& ours, SegmentList theirs) {
        theirs.steering.ip_version = ours.steering.ip_version;
        return ours == theirs;
    };
    if (!std::ranges::equal(into.lists, other.lists, alike))
        return false;
    into.chosen = *into.chosen || *other.chosen;
    for (size_t i = 0; i < into.lists.size(); ++i) {
        uint8_t& version = into.lists[i].steering.ip_version;
        version = std::max(version, other.lists[i].steering.ip_version);
    }
    return true;
}

} // namespace

const config::RouteRule* KernelRoutes::rule_for(const host::Route& route) const {
    const auto among = [](const std::vector<uint32_t>& all, uint32_t one) {
        return all.empty() || std::ranges::count(all, one) > 0;
    };
    const auto covers = [&](const Prefix& outer) {
        return outer.length <= route.prefix.length && outer.contains(route.prefix.address);
    };
    const auto rule = std::ranges::find_if(rules_, [&](const config::RouteRule& each) {
        return among(each.tables, route.table) && among(each.protocols, route.protocol) &&
               (each.prefixes.empty() || std::ranges::any_of(each.prefixes, covers));
    });
    return rule == rules_.end() || std::ranges::none_of(route.hops, steers) ? nullptr : &*rule;
}

bool KernelRoutes::is_affected_by(const host::Route& route) const {
    return used_.contains({route.table, route.prefix}) || rule_for(route) || locators_.lacks(route);
}

void KernelRoutes::add(const host::Route& route) {
    locators_.add(route);
    const Use use{route.prefix, used_.size(), last_in_use_ != route.selector()};
    if (!route.dead)
        last_in_use_ = route.selector();
    const config::RouteRule* const rule = rule_for(route);
    if (!rule)
        return;
    used_.emplace(route.table, route.prefix);

    std::string key = fmt::format("{} {} {} {}\n", rule - rules_.data(), route.table, route.metric, route.protocol);
    for (const NextHop& hop : route.hops)
        key += fmt::format("{} {} {} {} {}", hop.ifindex, hop.via.str(), hop.weight, hop.dead, segments_text(hop));
    Steered& steered = steered_.try_emplace(key, rule, route).first->second;
    // A VPN's hosts are its customer's, and are not to be asked anything.
    if (route.prefix.is_host() && !rule->endpoint && interfaces.vrf_of_table(route.table) == 0)
        steered.hosts.push_back(use);
    else if (std::optional<Use>& first = steered.networks[route.prefix.address.is_v6()])
        first->preferred |= use.preferred;
    else
        first = use;
}

SegmentList KernelRoutes::list_of(const host::Route& route, const NextHop& hop) const {
    SegmentList list{.weight = hop.weight};
    if (const Seg6* const seg6 = seg6_of(hop)) {
        list.segments.sids = seg6->sids;
        list.steering.encapsulation = seg6->mode == Seg6::insert ? config::Srv6Mode::insert : config::Srv6Mode::encaps;
        list.steering.reduced_srh = seg6->mode == Seg6::encaps_reduced;
        list.steering.table = interfaces.vrf_of_table(route.table) != 0 ? route.table : 0;
        if (seg6->mode == Seg6::encaps_l2)
            list.unusable = "it carries Ethernet frames, which no probe is; configure a policy with its segments";
        else if (seg6->hmac)
            list.unusable = "its SRH has an HMAC, which probes lack; where no node requires one, configure a policy "
                            "with its segments";
    } else if (const host::Interface* const interface = interfaces.find(hop.ifindex); interface && steers(hop)) {
        list.segments.labels = hop.labels;
        list.interface = interface->name;
        list.next_hop = hop.via.is_unspecified() ? std::nullopt : std::optional(hop.via);
    } else {
        list.unusable = steers(hop) ? "its interface is unknown" : "this next hop has neither SIDs nor labels";
    }
    if (hop.rejects && steers(hop))
        list.unusable = "Linux drops the traffic of an IPv6 route with dev lo; give the route another device";
    return list;
}

KernelRoutes::Candidate KernelRoutes::candidate(const Steered& steered, const Use& use,
                                                const std::vector<NextHop>& hops, const Address& endpoint,
                                                Steering::Endpoint kind) const {
    const config::RouteRule& rule = *steered.rule;
    config::CandidatePath path{.key = {.color = rule.color.value_or(steered.route.table),
                                       .endpoint = endpoint,
                                       .discriminator = steered.route.metric},
                               .policy_name = rule.name,
                               .name = use.prefix.str(),
                               .preference = rule.preference,
                               .uses_unresolved = true};
    for (const NextHop& hop : hops) {
        if (hop.dead)
            continue;
        SegmentList list = list_of(steered.route, hop);
        list.steering.endpoint = kind;
        if (!list.segments.sids.empty())
            list.steering.ip_version = use.prefix.address.is_v6() ? 6 : 4;
        // zebra repeats a list for each next hop of its first SID.
        const auto twin = std::ranges::find_if(path.lists, [&](SegmentList other) {
            other.weight = list.weight;
            return other == list;
        });
        if (twin == path.lists.end())
            path.lists.push_back(std::move(list));
        else
            twin->weight += list.weight;
    }
    path.chosen = use.preferred && !path.lists.empty();
    return {std::move(path), use.order, true, digest_of(hops)};
}

/// Next hops that end at different nodes belong to different policies.
void KernelRoutes::add_by_last_node(std::vector<Candidate>& all, const Steered& steered, const Use& use) const {
    struct Group {
        std::vector<NextHop> hops;
        bool compressed = false;
    };
    const auto last_node = [&](const NextHop& hop) {
        const Seg6* const seg6 = seg6_of(hop);
        return seg6 ? locators_.last_node(*seg6, steered.route.protocol == RTPROT_BGP) : Locators::LastNode();
    };
    const NextHop& first = *std::ranges::find_if(steered.route.hops, steers);
    std::map<Address, Group> groups;
    for (const NextHop& hop : steered.route.hops) {
        const auto [endpoint, compressed] = last_node(steers(hop) ? hop : first);
        groups[endpoint].hops.push_back(hop);
        groups[endpoint].compressed |= compressed;
    }
    for (const auto& [endpoint, group] : groups) {
        all.push_back(candidate(steered, use, group.hops, endpoint, Steering::last_node));
        all.back().may_use_metric = !group.compressed;
    }
}

void KernelRoutes::add_hosts(std::vector<Candidate>& all, const Steered& steered, const Ask& ask) const {
    const Seg6* const seg6 = seg6_of(*std::ranges::find_if(steered.route.hops, steers));
    const Address last_sid = seg6 ? seg6->sids.back() : Address();
    std::vector<Use> hosts = steered.hosts;
    std::ranges::stable_sort(hosts, std::greater(),
                             [&](const Use& use) { return seg6 ? common_octets(use.prefix.address, last_sid) : 0; });
    size_t in_doubt = 0;
    bool asking = false;
    for (const Use& use : hosts) {
        if (use.prefix.address == last_sid || in_doubt >= most_in_doubt) {
            if (!asking)
                add_by_last_node(all, steered, use);
            continue;
        }
        Candidate own = candidate(steered, use, steered.route.hops, use.prefix.address, Steering::destination);
        const Destination destination = ask(own.path);
        in_doubt += destination != Destination::answers;
        asking |= destination == Destination::unasked;
        if (destination == Destination::customer)
            add_by_last_node(all, steered, use);
        else if (destination != Destination::unasked)
            all.push_back(std::move(own));
    }
}

std::vector<Found> KernelRoutes::paths(const Ask& ask) const {
    std::vector<Candidate> candidates;
    for (const auto& [key, steered] : steered_) {
        for (const std::optional<Use>& use : steered.networks) {
            if (use && steered.rule->endpoint)
                candidates.push_back(
                    candidate(steered, *use, steered.route.hops, *steered.rule->endpoint, Steering::given));
            else if (use)
                add_by_last_node(candidates, steered, *use);
        }
        add_hosts(candidates, steered, ask);
    }
    std::ranges::stable_sort(candidates, {}, &Candidate::order);

    // The first list of a color, endpoint and metric has that metric as its discriminator, and others their digests.
    std::map<PathId, config::CandidatePath> paths;
    for (Candidate& each : candidates) {
        bgpls::PathKey& key = each.path.key;
        const auto place = [&] {
            const auto [kept, is_new] = paths.try_emplace({key.color, key.endpoint, key.discriminator}, each.path);
            return is_new || merge(kept->second, each.path);
        };
        if (each.may_use_metric && place())
            continue;
        for (key.discriminator = each.digest; !place();)
            ++key.discriminator;
    }
    std::vector<Found> all;
    all.reserve(paths.size());
    for (auto& [id, path] : paths)
        all.push_back({id.number, std::move(path)});
    return all;
}

} // namespace srpmd::discover
