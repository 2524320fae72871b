#include "agent/config/parse/links.hpp"

#include "agent/config/parse/types.hpp"

#include <fmt/core.h>

namespace srpmd::config {
namespace {

using namespace type;
using bgpls::LinkKey;
using bgpls::LinkState;

/// With as many, the route still fits in 4,096 octets.
constexpr size_t max_srlgs = 512;

template <typename Part, typename T>
auto in(Part Link::* part, T Part::* member) {
    return [part, member](Link& link) -> T& { return link.*part.*member; };
}

template <typename T>
Type<Figure<T>> figure(const Type<T>& type) {
    const Type<std::optional<T>> optional = or_off(type);
    const Type<Figure<T>> given{optional.syntax,
                                [optional](const Value& value) { return Figure<T>{false, optional.parse(value)}; }};
    return or_word(given, "auto", Figure<T>());
}

/// So many values. Unless they must be `rising`, a single one stands for all.
template <size_t size>
Type<std::array<double, size>> several(const Type<double>& item, const char* allowed, bool rising) {
    Syntax syntax = list_syntax(item.syntax);
    syntax.allowed = allowed;
    return {syntax, [list = list_of(item, 64), allowed, rising](const Value& value) {
                const std::vector<double> items = list.parse(value);
                if (items.size() != size && (rising || items.size() != 1))
                    throw BadValue(fmt::format("has {} values; give {}", items.size(), allowed));
                if (rising && !std::ranges::is_sorted(items))
                    throw BadValue(fmt::format("has the higher value first; give {}", allowed));
                std::array<double, size> all{};
                for (size_t i = 0; i < size; ++i)
                    all[i] = items[i % items.size()];
                return all;
            }};
}

Type<uint8_t> protection() {
    std::vector<std::pair<std::string, uint8_t>> bits;
    bits.reserve(bgpls::protection_names.size());
    for (const std::string_view word : bgpls::protection_names)
        bits.emplace_back(word, 1 << bits.size());
    return choice(bits);
}

const Table<Link>& link_table() {
    const auto key = [](auto member) { return in(&Link::key, member); };
    const auto given = [](auto member) { return in(&Link::given, member); };
    const auto threshold = [](auto member) { return in(&Link::thresholds, member); };
    // clang-format off
    static const Table<Link> rows{
        {"interface", interface(), required(), &Link::interface,
         "our end of the link"},
        {"local-address", one_a_family(address()), described("unnumbered"), key(&LinkKey::local_addresses),
         "our address on it"},
        {"remote-address", one_a_family(address()), described("probe remote-router-id"),
         key(&LinkKey::remote_addresses),
         "the far end's address on it; probes go to the first"},
        {"remote-asn", asn(), described("required, unless the link is only exported"), key(&LinkKey::remote_asn),
         "the far router's AS"},
        {"remote-router-id", router_id(), described("required with remote-asn"), key(&LinkKey::remote_router_id),
         "the far router's BGP identifier"},
        {"export", choice<bool>({{"none", false}, {"frr", true}}), "none", &Link::exported,
         "frr also sets the measured values in the interface's link-params, for IS-IS and OSPF"},
        {"local-id", whole(1, UINT32_MAX), described("the interface's index"), key(&LinkKey::local_id),
         "unnumbered: our identifier of the link"},
        {"remote-id", whole(0, UINT32_MAX), described("0, for unknown"), key(&LinkKey::remote_id),
         "unnumbered: the far router's identifier of the link"},
        {"address-families", set_of({{"ipv4", bgpls::ipv4_link}, {"ipv6", bgpls::ipv6_link}}),
         described("that of the probes"), key(&LinkKey::families),
         "unnumbered: what BGP-LS-SPF may route over it (TLV 1185)"},
        {"igp-metric", or_off(whole(0, UINT32_MAX)), "off", given(&LinkState::igp_metric),
         "TLV 1095; BGP-LS-SPF always has one, 1 by default, and BGP-LS stops at 16777215"},
        {"admin-group", or_off(whole(0, UINT32_MAX)), "off", given(&LinkState::admin_group),
         "TLV 1088: a bit for each group"},
        {"max-bandwidth", figure(bandwidth()), "auto", &Link::max_bandwidth,
         "TLV 1089; auto is the interface's speed"},
        {"max-reservable-bandwidth", or_off(bandwidth()), "off", given(&LinkState::max_reservable_bandwidth),
         "TLV 1090"},
        {"unreserved-bandwidth", figure(several<8>(bandwidth(), "one bandwidth, or eight by priority", false)), "auto",
         &Link::unreserved_bandwidth,
         "TLV 1091; auto is max-reservable-bandwidth"},
        {"te-metric", or_off(whole(0, UINT32_MAX)), "off", given(&LinkState::te_metric),
         "TLV 1092"},
        {"protection", or_off(protection()), "off", given(&LinkState::protection),
         "TLV 1093"},
        {"srlgs", or_word(list_of(whole_32(0), max_srlgs), "off", std::vector<uint32_t>()), "off", given(&LinkState::srlgs),
         "TLV 1096: up to 512 shared risk link groups"},
        {"delay", figure(delay_us()), "auto", &Link::delay_us,
         "TLV 1114; auto is measured, as are the next three"},
        {"min-max-delay", figure(several<2>(delay_us(), "`MIN,MAX`, such as `1ms,2ms`", true)), "auto",
         &Link::min_max_us,
         "TLV 1115"},
        {"variation", figure(delay_us()), "auto", &Link::variation_us,
         "TLV 1116"},
        {"loss", figure(percent(100)), "auto", &Link::loss_percent,
         "TLV 1117"},
        {"reserved-bandwidth", bandwidth(), "0bps", &Link::reserved_bandwidth,
         "what tunnels have reserved"},
        {"residual-bandwidth", figure(bandwidth()), "auto", &Link::residual_bandwidth,
         "TLV 1118; auto is max-bandwidth less reserved-bandwidth"},
        {"available-bandwidth", figure(bandwidth()), "auto", &Link::available_bandwidth,
         "TLV 1119; auto is residual-bandwidth less utilized-bandwidth"},
        {"utilized-bandwidth", figure(bandwidth()), "auto", &Link::utilized_bandwidth,
         "TLV 1120; auto is what the interface sent in a window"},
        {"bandwidth-threshold", percent(1000), "10%", threshold(&BandwidthThresholds::relative),
         "the relative change in utilized or available bandwidth that a periodic advertisement needs"},
        {"min-bandwidth-change", bandwidth(), "1Mbps", threshold(&BandwidthThresholds::absolute),
         "the absolute change that it needs as well"},
        {"accelerated-bandwidth-threshold", or_off(percent(100)), "20%", threshold(&BandwidthThresholds::accelerated),
         "the rise in utilization, as a share of residual-bandwidth, that does not wait"},
    };
    // clang-format on
    return rows;
}

void check_far_router(const Link& link, const Value& object) {
    if (!link.exported && !link.in_bgp())
        object.fail(R"(needs "remote-asn": )" + asn().syntax.allowed);
    if (link.in_bgp() && !object.find("remote-router-id"))
        object.fail(R"(needs "remote-router-id": )" + router_id().syntax.allowed);
    if (link.key.remote_addresses.empty() && !object.find("remote-router-id"))
        object.fail(R"(needs "remote-address", where its probes go)");
}

/// Chooses the probes' addresses, and leaves in the key only what goes into the NLRI.
void complete_addresses(Link& link, const Value& object) {
    LinkKey& key = link.key;
    link.far_end = key.remote_addresses.empty() ? key.remote_router_id : key.remote_addresses.front();
    for (const Address& local : key.local_addresses) {
        const auto remote = std::ranges::find(key.remote_addresses, local.is_v6(), &Address::is_v6);
        if (remote == key.remote_addresses.end() || remote->is_link_local() != local.is_link_local() ||
            *remote == local)
            object.at("local-address")
                .fail(fmt::format("{} needs another address of its family and scope as remote-address", local.str()));
        if (*remote == link.far_end)
            link.source = local;
    }
    // RFC 9552 section 5.2.2: a link-local address is no descriptor.
    std::erase_if(key.local_addresses, [](const Address& address) { return address.is_link_local(); });
    std::erase_if(key.remote_addresses, [&](const Address& address) {
        return std::ranges::count(key.local_addresses, address.is_v6(), &Address::is_v6) == 0;
    });
    std::ranges::sort(key.local_addresses);
    std::ranges::sort(key.remote_addresses);
    for (const char* name : {"local-id", "remote-id", "address-families"})
        if (const auto member = object.find(name); member && key.numbered())
            member->fail("is only for an unnumbered link, and this one has a local-address");
    if (!key.numbered() && !object.find("address-families"))
        key.families = link.far_end.is_v6() ? bgpls::ipv6_link : bgpls::ipv4_link;
}

} // namespace

Section link_section() {
    return {"link", "a link", keys_of(link_table()), keys_of(link_table(), settings_table())};
}

void set_link_settings(Link& link, const Scope& scope) {
    Settings settings = *scope.settings;
    if (!scope.gives("one-way"))
        settings.one_way = stamp::OneWay::half;
    settings.advertised_metrics &= bgpls::forward_metrics;
    link.advertised_metrics = settings.advertised_metrics;
    for (const auto& [automatic, bit] : {std::pair{link.delay_us.automatic, bgpls::delay},
                                         {link.min_max_us.automatic, bgpls::min_max_delay},
                                         {link.variation_us.automatic, bgpls::variation},
                                         {link.loss_percent.automatic, bgpls::loss}})
        if (!automatic)
            settings.advertised_metrics &= ~bit;
    link.settings = std::make_shared<const Settings>(std::move(settings));
}

std::vector<Link> read_links(const std::vector<Value>& objects, const Link& defaults, const Scope& top) {
    const Keys keys = link_section().accepted;
    Scopes scopes;
    std::map<std::pair<std::string, Address>, size_t> by_far_end;
    std::map<std::pair<LinkKey, std::string>, size_t> by_key;
    std::map<std::string, size_t> exported;
    std::vector<Link> links;
    for (const Value& object : objects) {
        Link link = defaults;
        check_keys(object, keys);
        fill(link, object, link_table());
        check_far_router(link, object);
        complete_addresses(link, object);
        set_link_settings(link, scopes.inside(top, object));

        if (link.exported && !exported.try_emplace(link.interface, links.size()).second)
            object.at("export").fail(fmt::format("{} is exported too, and FRR keeps one set of link-params for {}",
                                                 objects[exported[link.interface]].path(), link.interface));
        const bool by_index = !link.key.numbered() && link.key.local_id == 0;
        const size_t twin =
            std::min(by_far_end.try_emplace({link.interface, link.far_end}, links.size()).first->second,
                     by_key.try_emplace({link.key, by_index || !link.in_bgp() ? link.interface : ""}, links.size())
                         .first->second);
        if (twin != links.size())
            object.fail(fmt::format("repeats {}: they have the same interface and far end, or the same descriptors",
                                    objects[twin].path()));
        links.push_back(std::move(link));
    }
    return links;
}

} // namespace srpmd::config
