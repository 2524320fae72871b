#include "agent/config/parse/daemon.hpp"

#include "agent/config/parse/types.hpp"

#include <charconv>
#include <fmt/format.h>
#include <sys/un.h>

namespace srpmd::config {
namespace {

using namespace type;
using bgpls::HeadendDescriptors;
using bgpls::Identity;
using stamp::ReflectorOptions;

constexpr size_t longest_socket_path = sizeof(sockaddr_un::sun_path) - 1;

template <typename T>
auto identity(T Identity::* member) {
    return [member](Config& config) -> T& { return config.identity.*member; };
}

template <typename T>
auto headend(T HeadendDescriptors::* member) {
    return [member](Config& config) -> T& { return config.identity.headend.*member; };
}

template <typename T>
auto round_trip(T bgpls::RoundTripCodes::* member) {
    return [member](Config& config) -> T& { return config.identity.round_trip.*member; };
}

template <typename T>
auto discovery(T Discovery::* member) {
    return [member](Config& config) -> T& { return config.discovery.*member; };
}

/// `all` leaves out frr-links, which changes FRR's configuration and so must be asked for by name.
Type<unsigned> discovery_sources() {
    constexpr unsigned all = from_frr | from_kernel;
    const Type<unsigned> set =
        set_of({{"frr", from_frr}, {"kernel", from_kernel}, {"frr-links", from_frr_links}, {"all", all}});
    Syntax syntax = set.syntax;
    syntax.allowed = "any of `frr`, `kernel`, `frr-links` and `all`; or `none`";
    return {syntax, [set](const Value& value) { return is_word(value, "all") ? all : set.parse(value); }};
}

auto spf(Duration bgpls::SpfTimers::* member) {
    return [member](Config& config) -> Duration& { return config.spf_timers.*member; };
}

template <typename T>
auto reflector(T ReflectorOptions::* member) {
    return [member](Config& config) -> T& { return config.reflector.*member; };
}

/// OSPF's router ID, or the system ID of IS-IS (RFC 9552 section 5.2.1.4).
Type<Bytes> igp_router_id() {
    return scalar(
        {"ID", "an IPv4 address, or a system ID such as `0000.0000.0001`", matching("^[0-9A-Fa-f.]+$")},
        [](std::string_view text) {
            Bytes octets;
            const std::vector<std::string_view> groups = split(text, ".");
            if (const auto address = Address::parse(trimmed(text)); address && !address->is_v6())
                return Bytes(address->bytes().begin(), address->bytes().end());
            for (const std::string_view group : groups)
                if (uint16_t value = 0;
                    group.size() == 4 && std::from_chars(group.begin(), group.end(), value, 16).ptr == group.end())
                    Writer(octets).u16(value);
            if (groups.size() != 3 || octets.size() != 6)
                throw BadValue(quote(text) + " is neither an IPv4 address nor a system ID such as 0000.0000.0001");
            return octets;
        });
}

/// A number, or the same written as an IPv4 address.
Type<uint32_t> dotted_number() {
    const Type<uint64_t> number = whole(0, UINT32_MAX);
    return scalar({"NUMBER", "a number or `A.B.C.D`",
                   fmt::format(R"({{"anyOf": [{}, {}]}})", number.syntax.schema, matching("^[0-9.]+$"))},
                  [](std::string_view text) {
                      const auto address = Address::parse(trimmed(text));
                      return address && !address->is_v6() ? Reader(address->bytes()).u32()
                                                          : static_cast<uint32_t>(parse_whole(text, 0, UINT32_MAX));
                  });
}

Type<Address> ipv6_address() {
    Type<Address> routable = routable_address();
    routable.parse = [parse = routable.parse](const Value& value) {
        if (!parse(value).is_v6())
            throw BadValue(quote(value.text()) + " is not an IPv6 address");
        return parse(value);
    };
    return routable;
}

Type<std::string> telemetry_target() {
    const Syntax syntax{"TARGET", "`-`, a file, `unix:PATH`, `tcp:HOST:PORT` or `none`", path().syntax.schema};
    return {syntax, [file = path()](const Value& value) -> std::string {
                if (is_word(value, "off"))
                    return "none";
                std::string target = file.parse(value);
                if (keyword(target).starts_with("tcp:")) {
                    parse_host_port(target.substr(4));
                    return "tcp:" + keyword(target.substr(4));
                }
                if (!keyword(target).starts_with("unix:"))
                    return target;
                if (target.size() == 5 || target.size() > 5 + longest_socket_path)
                    throw BadValue(
                        fmt::format("{} does not have a path of 1 to {} octets", quote(target), longest_socket_path));
                return "unix:" + target.substr(5);
            }};
}

Type<std::string> host_port() {
    return scalar({"HOST:PORT", "`HOST:PORT`", matching("^.+:[0-9]+$")}, [](std::string_view text) {
        parse_host_port(text);
        return keyword(text);
    });
}

Type<std::optional<stamp::ReturnAllowed>> return_allowed() {
    const Syntax item{"PREFIX|LABEL|FIRST-LAST", "a prefix, a label or a range of labels",
                      fmt::format(R"({{"anyOf": [{}, {}]}})", matching("^([0-9A-Fa-f:.]+(/[0-9]+)?|[0-9]+-[0-9]+)$"),
                                  whole(0, max_label).syntax.schema)};
    const auto one = scalar(item, [](std::string_view text) -> stamp::ReturnAllowed {
        if (text.find_first_of(":.") != npos)
            return {{parse_prefix(text)}};
        const size_t dash = text.find('-');
        const auto first = static_cast<Label>(parse_whole(text.substr(0, dash), 0, max_label));
        return {.labels = {{first, dash == npos ? first : parse_whole(text.substr(dash + 1), first, max_label)}}};
    });
    Syntax syntax = list_syntax(item);
    syntax.allowed = "prefixes, labels and ranges such as `16000-16999`";
    const Type<stamp::ReturnAllowed> listed{syntax, [one](const Value& value) {
                                                stamp::ReturnAllowed all;
                                                for (const Value& each : value.items(1024)) {
                                                    const auto [prefixes, labels] = one.read(each);
                                                    std::ranges::copy(prefixes, std::back_inserter(all.prefixes));
                                                    std::ranges::copy(labels, std::back_inserter(all.labels));
                                                }
                                                return all;
                                            }};
    const stamp::ReturnAllowed any{{{Address::any(false)}, {Address::any(true)}}, {{0, max_label}}};
    return or_word(or_word(listed, "none", stamp::ReturnAllowed()), "any", std::optional(any));
}

Type<decltype(bgpls::RoundTripCodes::types)> code_points() {
    return {{"A,B,C,D", "four free code points", list_syntax(whole(256, UINT16_MAX).syntax).schema},
            [](const Value& value) {
                std::vector<std::string_view> codes;
                for (const Value& item : value.items(64))
                    codes.push_back(item.text("a code point"));
                return parse_round_trip_tlvs(fmt::format("{}", fmt::join(codes, ",")));
            }};
}

} // namespace

const Table<Config>& daemon_table() {
    // clang-format off
    static const Table<Config> table{
        {"asn", asn(), described("none"), identity(&Identity::asn),
         "this router's AS; neighbors need it"},
        {"router-id", router_id(), described("none"), identity(&Identity::router_id),
         "this router's ID in its routes (TLV 516); neighbors need it"},
        {"bgp-identifier", router_id(), described("router-id"), identity(&Identity::bgp_identifier),
         "srpmd's own ID in OPEN"},
        {"instance-id", whole(0, UINT64_MAX), "0", identity(&Identity::instance_id),
         "the BGP-LS Instance-ID"},
        {"headend-asn", asn(), described("asn"), headend(&HeadendDescriptors::asn),
         "TLV 512 of a candidate path's headend: its AS or confederation"},
        {"headend-bgp-ls-id", dotted_number(), described("none"), headend(&HeadendDescriptors::bgp_ls_id),
         "TLV 513: its BGP-LS Identifier"},
        {"headend-area-id", dotted_number(), described("none"), headend(&HeadendDescriptors::area_id),
         "TLV 514: its OSPF area"},
        {"headend-igp-router-id", igp_router_id(), described("none"), headend(&HeadendDescriptors::igp_router_id),
         "TLV 515: its IGP Router-ID"},
        {"headend-member-asn", asn(), described("none"), headend(&HeadendDescriptors::member_asn),
         "TLV 517: its AS within a confederation"},
        {"headend-ipv4-router-id", or_word(router_id(), "none", Address()), described("router-id"),
         headend(&HeadendDescriptors::ipv4_router_id),
         "TLV 1028: its IPv4 TE router ID"},
        {"headend-ipv6-router-id", ipv6_address(), described("none"), headend(&HeadendDescriptors::ipv6_router_id),
         "TLV 1029: its IPv6 TE router ID"},
        {"source", one_a_family(routable_address()), described("the kernel's choice"), &Config::sources,
         "the source address of probes"},
        {"interface", some_or_every(interface(), "all"), "all", &Config::interfaces,
         "where eBPF attaches; interfaces may come and go"},
        {"timestamps", choice<Timestamps>({{"auto", Timestamps::automatic}, {"ebpf", Timestamps::ebpf},
                                           {"socket", Timestamps::socket}}), "auto", &Config::timestamps,
         "where timestamps come from; auto is eBPF, else the socket with a warning"},
        {"attach", choice<Attach>({{"auto", Attach::automatic}, {"tcx", Attach::tcx}, {"clsact", Attach::clsact}}),
         "auto", &Config::attach,
         "how eBPF attaches; auto is TCX, else clsact"},
        {"clock-synchronized", choice<std::optional<bool>>({{"auto", std::nullopt}, {"yes", true}, {"no", false}}),
         "auto", &Config::clock_synchronized,
         "whether this host's clock follows UTC; auto asks the kernel"},
        {"max-probe-rate", whole(1, 10'000'000), "200000", &Config::max_probe_rate,
         "probes a second in all; past it, intervals stretch evenly"},
        {"reflect", on_off(), "off", &Config::reflect,
         "also answer probes"},
        {"reflect-port", port(), "862", reflector(&ReflectorOptions::port),
         "the UDP port to answer on"},
        {"reflect-allow", some_or_every(prefix(), "any"), "any", reflector(&ReflectorOptions::allowed),
         "the sources to answer"},
        {"reflect-return-allow", return_allowed(), described("what reflect-allow allows"),
         reflector(&ReflectorOptions::return_allowed),
         "the addresses, SIDs and labels that a probe may name as the way back"},
        {"reflect-stateful", on_off(), "off", reflector(&ReflectorOptions::stateful),
         "count the replies to each sender, so that it can tell forward loss"},
        {"reflect-rate", whole(1, 10'000'000), "250000", reflector(&ReflectorOptions::max_rate),
         "the most replies a second"},
        {"log-level", choice<log::Level>({{"warning", log::Level::warning}, {"info", log::Level::info},
                                          {"debug", log::Level::debug}}), "info", &Config::log_level,
         "the least important messages to write; debug adds each resolved path and each discovered change"},
        {"telemetry", telemetry_target(), "-", &Config::telemetry,
         "where JSON Lines go; - is standard output"},
        {"telemetry-probes", on_off(), "off", &Config::telemetry_probes,
         "also write an event for each probe"},
        {"metrics", or_word(host_port(), "off", std::string()), "off", &Config::metrics,
         "where to serve Prometheus metrics"},
        {"control-socket", path(longest_socket_path), "/run/srpmd/control.sock", &Config::control_socket,
         "where srpmctl connects"},
        {"state-dir", path(), "/var/lib/srpmd", &Config::state_dir,
         "the folder for what outlives a restart"},
        {"round-trip-tlvs", code_points(), "65000,65001,65002,65003", round_trip(&bgpls::RoundTripCodes::types),
         "the TLVs of round-trip delay, min/max delay, variation and loss"},
        {"enterprise-number", whole(0, UINT32_MAX), "32473", round_trip(&bgpls::RoundTripCodes::enterprise),
         "starts each private-use TLV; the default is for documentation, so set your own"},
        {"discover", discovery_sources(), "none", discovery(&Discovery::sources),
         "where to learn policies from, besides neighbors with the family sr-policy; frr-links learns links and "
         "exports them, and is not part of all"},
        {"discover-hold-time", duration(0s, 24h), "2m", discovery(&Discovery::hold_time),
         "how long the paths of a source that is out of reach are kept"},
        {"frr-socket-dir", path(), "/var/run/frr", discovery(&Discovery::frr_socket_dir),
         "the folder of FRR's vty sockets"},
        {"frr-poll-interval", duration(100ms, 1h), "2s", discovery(&Discovery::frr_poll_interval),
         "the pause between two runs of vtysh"},
        {"link-te-metric", choice<bool>({{"off", false}, {"delay", true}}), "off", [](Config& config) -> bool& { return config.link_defaults.wants_delay_as_te_metric; },
         "delay gives each link without a te-metric its measured delay in microseconds as TE metric"},
        {"spf-withdraw-delay", duration(0s, 1h), "2s", spf(&bgpls::SpfTimers::withdraw_delay),
         "BGP-LS-SPF: how long a failed link is advertised as unreachable"},
        {"spf-readvertise-delay", duration(0s, 1h), "5s", spf(&bgpls::SpfTimers::readvertise_delay),
         "BGP-LS-SPF: the wait before outbidding a newer copy of our own route, from the second time on"},
        Row<Config>(objects_key("neighbors", "neighbor", "the BGP neighbors")),
        Row<Config>(objects_key("policies", "policy", "the SR Policies to measure")),
        Row<Config>(objects_key("links", "link", "the links to measure and advertise")),
        Row<Config>(objects_key("kernel-routes", "kernel-route", "which of the kernel's routes are policies")),
        Row<Config>(objects_key("profiles", "profile", "settings for discovered policies")),
    };
    // clang-format on
    return table;
}

} // namespace srpmd::config
