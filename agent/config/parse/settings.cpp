// The table of the settings that may be overridden.
#include "agent/config/parse/overrides.hpp"
#include "agent/config/parse/types.hpp"
#include "stamp/sender_tlvs.hpp"

namespace srpmd::config {
namespace {

using namespace type;
using stamp::Format;
using stamp::OneWay;

template <typename T>
auto probing(T Probing::* member) {
    return [member](Settings& settings) -> T& { return settings.probing.*member; };
}

template <typename T>
auto security(T stamp::Security::* member) {
    return [member](Settings& settings) -> T& { return settings.probing.security.*member; };
}

auto anomaly(stamp::Metric metric) {
    return [metric](Settings& settings) -> auto& { return settings.anomaly[metric]; };
}

Type<std::optional<Bounds>> bounds(const Type<double>& bound, const std::string& example) {
    Syntax syntax = list_syntax(bound.syntax);
    syntax.placeholder = "SET,CLEAR";
    syntax.allowed = "`SET,CLEAR`, such as `" + example + "`";
    syntax.is_list = false;
    return or_off(Type<Bounds>{
        syntax, [bound, example](const Value& value) {
            const std::vector<Value> both = value.items(64);
            const std::string shown = value.kind() == Kind::array ? "the list" : quote(value.text());
            if (both.size() != 2)
                throw BadValue(shown + " is not two bounds, SET,CLEAR, such as " + example);
            const Bounds read{bound.read(both[0]), bound.read(both[1])};
            if (read.clear > read.set)
                throw BadValue(shown + " has CLEAR above SET; give the higher bound first, such as " + example);
            return read;
        }});
}

/// RFC 9800 section 4.1. The block, one CSID and room for another must fit in an address.
Type<std::optional<stamp::CsidFormat>> csid_format() {
    const Syntax syntax{"BLOCK/CSID", "`on` (32/16), or `BLOCK/CSID` in bits",
                        R"({"anyOf": [{"enum": ["on", true]}, )" + matching("^[0-9]+/[0-9]+$") + "]}"};
    return or_off(scalar(syntax, [](std::string_view text) {
        const std::string word = keyword(text);
        if (word == "on" || word == "true" || word == "yes")
            return stamp::CsidFormat();
        const std::vector<std::string_view> lengths = split(text, "/");
        const size_t block = lengths.size() == 2 ? parse_whole(lengths[0], 8, 112) : 0;
        const size_t csid = lengths.size() == 2 ? parse_whole(lengths[1], 8, 56) : 0;
        if (block == 0 || block % 8 != 0 || csid % 8 != 0 || block + 2 * csid > 128)
            throw BadValue(quote(text) +
                           " is not BLOCK/CSID: bits in whole octets with room for two CSIDs, such as 32/16");
        return stamp::CsidFormat{block / 8, csid / 8};
    }));
}

Type<Prefix> locator() {
    return scalar(prefix().syntax, [](std::string_view text) {
        const Prefix parsed = parse_prefix(text);
        if (!parsed.address.is_v6() || parsed.length == 0)
            throw BadValue(quote(text) + " is not one node's locator, such as fcbb:bb00:4::/48");
        return parsed;
    });
}

Type<Format> format() {
    return choice<Format>({{"ntp", Format::ntp}, {"ptp", Format::ptp}});
}

} // namespace

Type<unsigned> advertised_metrics_type() {
    return set_of({{"delay", bgpls::delay},
                   {"min-max-delay", bgpls::min_max_delay},
                   {"variation", bgpls::variation},
                   {"loss", bgpls::loss},
                   {"rt-delay", bgpls::rt_delay},
                   {"rt-min-max-delay", bgpls::rt_min_max_delay},
                   {"rt-variation", bgpls::rt_variation},
                   {"rt-loss", bgpls::rt_loss},
                   {"list-metric", bgpls::list_metric}});
}

Type<unsigned> levels_type() {
    return set_of({{"path", bgpls::path_level}, {"list", bgpls::list_level}});
}

const Table<Settings>& settings_table() {
    // clang-format off
    static const Table<Settings> table{
        {"probe-interval", duration(1ms, 1h), "1s", probing(&Probing::interval),
         "the time between probes"},
        {"probe-timeout", duration(1ms, 1h), "1s", probing(&Probing::timeout),
         "a probe that is unanswered for this long is lost"},
        {"window", duration(100ms, 24h), "30s", &Settings::window,
         "the time that one measurement covers"},
        {"reflector-port", port(), "862", probing(&Probing::reflector_port),
         "the far end's UDP port"},
        {"source-port", or_word(port(), "auto", uint64_t{0}), "auto", probing(&Probing::source_port),
         "the probes' UDP source port; a sweep counts up from it"},
        {"reflector-mode", choice<bool>({{"stateless", false}, {"stateful", true}}), "stateless",
         probing(&Probing::stateful_reflector),
         "whether the far end counts its own replies, which gives forward loss"},
        {"accept-zero-checksum", on_off(), "off", probing(&Probing::accepts_zero_checksum),
         "take IPv6 replies that have no UDP checksum"},
        {"vrf", or_word(interface(), "auto", std::string()), "auto", probing(&Probing::vrf),
         "the VRF to probe from; auto is that of the interface, the source or the process"},
        {"dscp", whole(0, 63), "0", probing(&Probing::dscp),
         "the probes' DSCP"},
        {"packet-size", or_word(whole(64, UINT16_MAX), "smallest", uint64_t{0}), "smallest",
         probing(&Probing::packet_size),
         "pad probes to this many octets, labels and IP headers included"},
        {"timestamp-format", format(), "ntp", probing(&Probing::timestamp_format),
         "the format of our timestamps"},
        {"reflector-timestamp-format",
         choice<std::optional<Format>>({{"auto", std::nullopt}, {"ntp", Format::ntp}, {"ptp", Format::ptp}}), "auto",
         probing(&Probing::reflector_timestamp_format),
         "the format of the far end's timestamps, if its Z bit misstates it"},
        {"key-file", secret_file(1024), "none", security(&stamp::Security::key),
         "the HMAC key of the probes; at the top level, also of our reflector"},
        {"authentication", choice<bool>({{"full", false}, {"tlv", true}}), "full",
         security(&stamp::Security::tlvs_only),
         "what the key protects: the whole packet, or the TLVs alone"},
        {"tlvs", set_of({{"location", stamp::ask_location},
                         {"timestamp-information", stamp::ask_timestamp_information},
                         {"class-of-service", stamp::ask_class_of_service},
                         {"follow-up", stamp::ask_follow_up},
                         {"destination-node", stamp::ask_destination_node}}), "none", probing(&Probing::tlvs),
         "the optional STAMP TLVs that probes carry"},
        {"mode", choice<Mode>({{"two-way", Mode::two_way}, {"loopback", Mode::loopback}}), "two-way",
         probing(&Probing::mode),
         "a loopback probe carries its own way back and needs no reflector"},
        {"encapsulation", choice<Srv6Mode>({{"insert", Srv6Mode::insert}, {"encaps", Srv6Mode::encaps}}),
         described("insert; encaps for an IPv4 endpoint"), probing(&Probing::encapsulation),
         "SRv6: the SRH goes in the probe's own header, or in an outer one"},
        {"reduced-srh", on_off(), "off", probing(&Probing::reduced_srh),
         "SRv6: leave the first SID out of the SRH"},
        {"csid", csid_format(), "off", probing(&Probing::csid),
         "SRv6: pack SIDs into NEXT-CSID containers"},
        {"omit-endpoint-sids", or_off(locator()), "off", probing(&Probing::omitted_locator),
         "SRv6: the endpoint's locator; probes leave out its SIDs, for a reflector that only has a socket"},
        {"explicit-null", on_off(), "off", probing(&Probing::explicit_null),
         "MPLS: end the stack with the explicit null label"},
        {"ecmp-sweep", whole(1, max_flows), "1", probing(&Probing::ecmp_sweep),
         "the number of flows that the probes rotate through"},
        {"mpls-entropy", choice<MplsEntropy>({{"address", MplsEntropy::address}, {"label", MplsEntropy::label}}),
         "address", probing(&Probing::mpls_entropy),
         "MPLS: flows differ by a destination in 127/8, or by an entropy label"},
        {"one-way",
         choice<OneWay>({{"synchronized", OneWay::synchronized}, {"half", OneWay::half}, {"off", OneWay::off}}),
         described("synchronized; half for a link"), &Settings::one_way,
         "one-way delay comes from clocks that both claim to be synchronized, or is half the round trip"},
        {"liveness-multiplier", whole(1, UINT16_MAX), "5", &Settings::liveness_multiplier,
         "the consecutive lost probes that mean down"},
        {"advertise-interval", duration(1s, 24h), "120s", &Settings::advertise_interval,
         "the time between periodic checks: at least the window, to which the default rises"},
        {"improvement-hold", duration(0s, 24h), "0s", &Settings::improvement_hold,
         "how long an improvement must last; above 0s, a path that flaps also keeps its worse delay"},
        {"threshold", percent(1000), "10%", &Settings::threshold,
         "the relative change that a periodic advertisement needs"},
        {"min-delay-change", duration(0s, 1min), "100us", &Settings::min_delay_change,
         "the absolute change that delay and variation need as well"},
        {"min-loss-change", percent(100), "0.5%", &Settings::min_loss_change,
         "the absolute change that loss needs as well"},
        {"accelerated-threshold", or_off(percent(1000)), "20%", &Settings::accelerated_threshold,
         "the relative change that does not wait for the periodic check"},
        {"delay-anomaly", bounds(delay_us(), "25ms,20ms"), "off", anomaly(stamp::delay),
         "set the A bit of delay above SET, and clear it below CLEAR"},
        {"variation-anomaly", bounds(delay_us(), "2ms,1ms"), "off", anomaly(stamp::variation),
         "set the A bit of round-trip variation above SET, and clear it below CLEAR"},
        {"loss-anomaly", bounds(percent(100), "2%,0.5%"), "off", anomaly(stamp::loss),
         "set the A bit of loss above SET, and clear it below CLEAR"},
        {"advertise", advertised_metrics_type(), described("all but list-metric"), &Settings::advertised_metrics,
         "the metrics that are advertised"},
        {"level", levels_type(), "path,list", &Settings::levels,
         "where in a route the metrics are carried"},
    };
    // clang-format on
    return table;
}

} // namespace srpmd::config
