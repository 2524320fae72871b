#include "agent/config/parse/neighbors.hpp"

#include "agent/config/parse/overrides.hpp"
#include "agent/config/parse/types.hpp"

#include <fmt/core.h>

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

const Table<Neighbor>& neighbor_table() {
    // clang-format off
    static const Table<Neighbor> rows{
        {"address", routable_address(), required(), &Neighbor::address,
         "the neighbor's address"},
        {"asn", asn(), required(), &Neighbor::asn,
         "its AS; the session is iBGP if that is ours"},
        {"port", port(), "179", &Neighbor::port,
         "its TCP port; for a passive neighbor, the one to listen on"},
        {"local-address", routable_address(), described("the kernel's choice"), &Neighbor::local_address,
         "our end of the session"},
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
        if (neighbor.local_address && neighbor.local_address->is_v6() != neighbor.address.is_v6())
            object.at("local-address")
                .fail(fmt::format("{} is not of the same family as the neighbor's address, {}",
                                  neighbor.local_address->str(), neighbor.address.str()));
        if (neighbor.families == 0)
            object.at("families").fail("names no family; give any of bgp-ls, bgp-ls-spf, sr-policy");
        const auto same = std::ranges::find_if(neighbors, [&](const Neighbor& other) {
            return other.address == neighbor.address && other.port == neighbor.port;
        });
        if (same != neighbors.end())
            object.fail(fmt::format("repeats {}: both are {} port {}", objects[same - neighbors.begin()].path(),
                                    neighbor.address.str(), neighbor.port));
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
