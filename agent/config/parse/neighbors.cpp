#include "agent/config/parse/neighbors.hpp"

#include "agent/config/parse/overrides.hpp"
#include "agent/config/parse/types.hpp"

#include <fmt/core.h>
#include <map>

namespace srpmd::config {
namespace {

using namespace type;
using bgpls::Neighbor;

/// RFC 4271 section 4.2.
Type<Duration> hold_time() {
    const Syntax syntax{"DURATION", "0, or 3s to 65535s",
                        fmt::format(R"({{"anyOf": [{}, {{"const": 0}}]}})", duration(0s, 0s).syntax.schema)};
    return scalar(syntax, [](std::string_view text) {
        const Duration time = parse_duration(text, 0s, 65535s);
        if (time % 1s != 0s || (time > 0s && time < 3s))
            throw BadValue(quote(text) + " is neither 0 nor whole seconds from 3s to 65535s");
        return time;
    });
}

Type<uint64_t> hops() {
    Type<uint64_t> count = whole(0, 255);
    count.syntax.allowed = "1 to 255; `on` is 1";
    count.syntax.schema = fmt::format(R"({{"anyOf": [{}, {{"enum": ["on", true]}}]}})", count.syntax.schema);
    count.parse = [number = count.parse](const Value& value) {
        return is_word(value, "on") || is_word(value, "true") || is_word(value, "yes") ? 1 : number(value);
    };
    return or_word(count, "off", uint64_t{0});
}

/// RFC 4724 section 3.
Type<Duration> restart_time() {
    Type<Duration> time = duration(1s, 4095s);
    time.parse = [parse = time.parse](const Value& value) {
        if (parse(value) % 1s != 0s)
            throw BadValue(quote(value.text()) + " is not whole seconds");
        return parse(value);
    };
    return time;
}

void add_community(bgpls::Communities& communities, std::string_view text) {
    const std::map<std::string, uint32_t> well_known{{"no-export", bgpls::no_export},
                                                     {"no-advertise", bgpls::no_advertise},
                                                     {"no-export-subconfed", bgpls::no_export_subconfed}};
    const std::vector<std::string_view> parts = split(text, ":");
    const auto part = [&](size_t index, uint32_t high) {
        return static_cast<uint32_t>(parse_whole(parts[index], 0, high));
    };
    if (const auto known = well_known.find(keyword(text)); known != well_known.end())
        communities.standard.push_back(known->second);
    else if (parts.size() == 2)
        communities.standard.push_back(part(0, UINT16_MAX) << 16 | part(1, UINT16_MAX));
    else if (parts.size() == 3)
        communities.large.push_back({part(0, UINT32_MAX), part(1, UINT32_MAX), part(2, UINT32_MAX)});
    else
        throw BadValue(quote(text) + " is not AS:N, AS:N:N, no-export, no-advertise or no-export-subconfed");
}

Type<bgpls::Communities> communities() {
    constexpr size_t most = 16;
    Syntax syntax = list_syntax({"COMMUNITY", "", matching("^([0-9]+:[0-9]+(:[0-9]+)?|no-[a-z-]+)$")});
    syntax.allowed = "up to 16 of `AS:N`, `AS:N:N`, `no-export`, `no-advertise`, `no-export-subconfed`";
    const Type<bgpls::Communities> listed{syntax, [](const Value& value) {
                                              bgpls::Communities all;
                                              for (const Value& each : value.items(most))
                                                  add_community(all, each.text("a community"));
                                              return all;
                                          }};
    return or_word(listed, "none", bgpls::Communities());
}

void check_neighbor(const Neighbor& neighbor, const Value& object, const bgpls::Identity& identity) {
    if (neighbor.local_address && neighbor.local_address->is_v6() != neighbor.address.is_v6())
        object.at("local-address")
            .fail(fmt::format("{} is not of the same family as the neighbor's address, {}",
                              neighbor.local_address->str(), neighbor.address.str()));
    for (const auto& [key, address] :
         {std::pair{"address", std::optional(neighbor.address)}, {"local-address", neighbor.local_address}})
        if (address && address->is_link_local() && neighbor.interface.empty())
            object.at(key).fail(quote(address->str()) + " is link-local, so the neighbor needs an interface");
    if (neighbor.families == 0)
        object.at("families").fail("names no family; give any of bgp-ls, bgp-ls-spf, sr-policy");
    if (neighbor.local_preference != Neighbor().local_preference && identity.asn != 0 && neighbor.asn != identity.asn)
        object.at("local-preference").fail("is only sent within our own AS; use communities with this neighbor");
    if (neighbor.restart_time && !(neighbor.families & bgpls::bgp_ls))
        object.at("graceful-restart").fail("is for the family bgp-ls; a controller is helped without it");
}

const Table<Neighbor>& neighbor_table() {
    // clang-format off
    static const Table<Neighbor> rows{
        {"address", address(), required(), &Neighbor::address,
         "the neighbor's address"},
        {"asn", asn(), required(), &Neighbor::asn,
         "its AS; the session is iBGP if that is ours"},
        {"port", port(), "179", &Neighbor::port,
         "its TCP port; for a passive neighbor, the one to listen on"},
        {"local-address", address(), described("the kernel's choice"), &Neighbor::local_address,
         "our end of the session"},
        {"interface", interface(), described("by the route"), &Neighbor::interface,
         "the interface that leads to it; a link-local address needs this"},
        {"vrf", interface(), described("the daemon's own"), &Neighbor::vrf,
         "the VRF of the session"},
        {"next-hop", routable_address(), described("the session's local address"), &Neighbor::next_hop,
         "the next hop of our routes"},
        {"passive", on_off(), "off", &Neighbor::passive,
         "wait for the neighbor to connect"},
        {"hold-time", hold_time(), "90s", &Neighbor::hold_time,
         "the hold time to offer"},
        {"password-file", secret_file(80), "none", &Neighbor::password,
         "the TCP MD5 password"},
        {"ttl-security", hops(), "off", &Neighbor::ttl_security,
         "the most hops to the neighbor"},
        {"graceful-restart", or_off(restart_time()), "off", &Neighbor::restart_time,
         "the restart time to offer, for which it may keep our routes"},
        {"local-preference", whole(0, UINT32_MAX), "100", &Neighbor::local_preference,
         "the LOCAL_PREF of our routes, in iBGP"},
        {"communities", communities(), "none", &Neighbor::communities,
         "the communities of our routes"},
        {"max-update-rate", whole(0, 1'000'000), "200", &Neighbor::max_update_rate,
         "UPDATEs a second; 0 for no limit"},
        {"families",
         set_of({{"bgp-ls", bgpls::bgp_ls}, {"bgp-ls-spf", bgpls::bgp_ls_spf}, {"sr-policy", bgpls::sr_policy}}),
         "bgp-ls", &Neighbor::families,
         "the address families to offer; none is refused"},
        {"max-paths", whole(1, 65'535), "10000", &Neighbor::max_paths,
         "the most candidate paths to take from it, with the family sr-policy"},
        {"nlri", set_of({{"policy", bgpls::policy_nlri}, {"link", bgpls::link_nlri}, {"node", bgpls::node_nlri}}),
         "all", &Neighbor::nlri,
         "the kinds of route that it gets"},
        {"withhold-time", or_off(duration(1s, 720h)), "6h", &Neighbor::withhold_time,
         "how long it gets no routes of a kind that makes it end the session"},
        {"protocol-id", choice<uint8_t>({{"direct", bgpls::protocol_id::direct},
                                         {"static", bgpls::protocol_id::static_configuration},
                                         {"ospf", bgpls::protocol_id::ospf}}),
         "direct", &Neighbor::protocol_id,
         "the Protocol-ID of Node and Link routes in bgp-ls; ExaBGP 4 takes only ospf"},
        {"advertise", advertised_metrics_type(), "all", &Neighbor::advertised_metrics,
         "the metrics that it gets, of those that each policy allows"},
        {"level", levels_type(), "all", &Neighbor::levels,
         "where it gets them, of the places that each policy allows"},
    };
    // clang-format on
    return rows;
}

} // namespace

Section neighbor_section() {
    return {"neighbor", "a neighbor", keys_of(neighbor_table()), keys_of(neighbor_table())};
}

std::vector<Neighbor> read_neighbors(const std::vector<Value>& objects, const bgpls::Identity& identity) {
    const Keys keys = keys_of(neighbor_table());
    std::vector<Neighbor> neighbors;
    for (const Value& object : objects) {
        Neighbor neighbor;
        check_keys(object, keys);
        fill(neighbor, object, neighbor_table());
        check_neighbor(neighbor, object, identity);
        const auto same = std::ranges::find_if(neighbors, [&](const Neighbor& other) {
            return other.name() == neighbor.name() && other.port == neighbor.port;
        });
        if (same != neighbors.end())
            object.fail(fmt::format("repeats {}: both are {} port {}", objects[same - neighbors.begin()].path(),
                                    neighbor.name(), neighbor.port));
        neighbors.push_back(std::move(neighbor));
    }
    const bool lacks_id = identity.router_id.is_unspecified();
    if (!objects.empty() && (identity.asn == 0 || lacks_id))
        objects[0].fail(fmt::format("a neighbor needs this router's own {}, at the top level or as a flag",
                                    identity.asn != 0 ? "router-id"
                                    : lacks_id        ? "asn and router-id"
                                                      : "asn"));
    return neighbors;
}

} // namespace srpmd::config
