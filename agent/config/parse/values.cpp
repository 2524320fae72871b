#include "agent/config/parse/values.hpp"

#include "agent/os/log.hpp"
#include "bgpls/codes.hpp"

#include <charconv>
#include <cmath>

namespace srpmd::config {
namespace {

struct Unit {
    std::string_view name;
    double factor;
};

// Microseconds are also written with the micro sign or with Greek mu.
constexpr Unit time_units[] = {{"us", 1e3},  {"\u00b5s", 1e3}, {"\u03bcs", 1e3}, {"ms", 1e6},  {"s", 1e9},
                               {"sec", 1e9}, {"m", 60e9},      {"min", 60e9},    {"h", 3600e9}};
constexpr Unit percent_units[] = {{"%", 1}};
constexpr Unit bandwidth_units[] = {{"bps", 1}, {"kbps", 1e3}, {"mbps", 1e6}, {"gbps", 1e9}, {"tbps", 1e12}};

[[noreturn]] void refuse(std::string_view text, std::string_view cause) {
    throw BadValue(fmt::format("{} {}", quote(text), cause));
}

/// A leading zero is refused, since some read it as octal.
std::optional<uint64_t> digits(std::string_view text, uint64_t high) {
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc() || end != text.end() || value > high || (text.size() > 1 && text[0] == '0'))
        return std::nullopt;
    return value;
}

/// `allowed` is only called on to complain.
template <std::invocable Allowed>
double quantity(std::string_view text, std::span<const Unit> units, double low, double high, Allowed allowed) {
    const std::string word = keyword(text);
    const char* const last = word.data() + word.size();
    double number = 0;
    const auto [end, error] = std::from_chars(word.data(), last, number);
    if (error != std::errc() || !std::isfinite(number))
        refuse(text, "is not " + allowed());
    const std::string_view name = trimmed({end, last});
    if (name.size() > 1 && name[0] == ',' && name[1] >= '0' && name[1] <= '9')
        refuse(text, "has a comma; write a decimal point, and no thousands separator");
    if (name.empty() && number != 0)
        refuse(text, "has no unit; give " + allowed());
    const auto unit = name.empty() ? units.begin() : std::ranges::find(units, name, &Unit::name);
    if (unit == units.end() || number * unit->factor < low || number * unit->factor > high)
        refuse(text, "is not " + allowed());
    return number * unit->factor;
}

/// Whether srpmd sends this TLV in a BGP-LS attribute, or its RFCs give it a meaning there.
bool is_taken(uint16_t type) {
    constexpr std::pair<uint16_t, uint16_t> taken[] = {
        {256, 266},   {512, 518},   {554, 554},   {1024, 1031}, // RFC 9552, 9086, 9857: descriptors and nodes
        {1088, 1098}, {1114, 1122}, {1180, 1185},               // RFC 9552, 8571, 9294, 9815: links
        {1201, 1217}, {1220, 1220},                             // RFC 9857: policies
    };
    return std::ranges::any_of(taken, [&](auto range) { return type >= range.first && type <= range.second; });
}

} // namespace

uint64_t parse_whole(std::string_view text, uint64_t low, uint64_t high) {
    std::string_view number = trimmed(text);
    if (number.ends_with(".0")) // as programs that have only floating point write it
        number.remove_suffix(2);
    const auto value = digits(number, high);
    if (!value || *value < low)
        refuse(text, fmt::format("is not a whole number from {} to {}{}", low, high,
                                 number.size() > 1 && number[0] == '0' ? " without leading zeros" : ""));
    return *value;
}

bool parse_switch(std::string_view text) {
    const std::string word = keyword(text);
    if (word == "on" || word == "yes" || word == "true" || word == "1")
        return true;
    if (word == "off" || word == "no" || word == "false" || word == "0")
        return false;
    refuse(text, "is neither on nor off");
}

Duration parse_duration(std::string_view text, Duration low, Duration high) {
    const auto allowed = [&] {
        return fmt::format("a duration from {} to {}, in us, ms, s, m or h", duration_text(low), duration_text(high));
    };
    return Duration(std::llround(quantity(text, time_units, low.count(), high.count(), allowed)));
}

double parse_percent(std::string_view text, double low, double high) {
    return quantity(text, percent_units, low, high,
                    [&] { return fmt::format("a percentage from {}% to {}%", low, high); });
}

double parse_bandwidth(std::string_view text) {
    if (text.find("Bp") != npos)
        refuse(text, "may mean bytes; give bits a second, such as 10Gbps");
    return quantity(text, bandwidth_units, 0, 1e15,
                    [] { return std::string("a bandwidth up to 1000Tbps, in bps, kbps, Mbps, Gbps or Tbps"); });
}

uint32_t parse_asn(std::string_view text) {
    const std::string word = keyword(text);
    const std::string_view number = std::string_view(word).substr(word.starts_with("as") ? 2 : 0);
    std::optional<uint64_t> asn = digits(number, UINT32_MAX);
    if (const size_t dot = number.find('.'); dot != npos) {
        const auto high = digits(number.substr(0, dot), UINT16_MAX);
        const auto low = digits(number.substr(dot + 1), UINT16_MAX);
        if (high && low)
            asn = *high << 16 | *low;
    }
    if (asn.value_or(0) == 0)
        refuse(text, "is not an AS number from 1 to 4294967295, or in asdot such as 1.10");
    if (asn == bgpls::as_trans)
        refuse(text, "is AS_TRANS, which no speaker may have (RFC 6793); give the four-octet number");
    return *asn;
}

Address parse_address(std::string_view text) {
    std::string_view bare = trimmed(text);
    if (bare.starts_with('[') && bare.ends_with(']'))
        bare = bare.substr(1, bare.size() - 2);
    const auto address = Address::parse(bare);
    if (!address)
        refuse(text, Address::parse(bare.substr(0, bare.find('/'))) ? "is not an address; leave out the prefix length"
                                                                    : "is not an IPv4 or IPv6 address");
    if (Prefix{*Address::parse("::ffff:0:0"), 96}.contains(*address))
        refuse(text, "is IPv4-mapped; write the IPv4 address itself");
    return *address;
}

Prefix parse_prefix(std::string_view text) {
    const std::string_view bare = trimmed(text);
    const size_t slash = bare.find('/');
    const auto address = Address::parse(bare.substr(0, slash));
    const unsigned bits = address ? address->bytes().size() * 8 : 0;
    const auto length = slash == npos ? bits : digits(bare.substr(slash + 1), bits);
    if (!address || !length)
        refuse(text, "is not a prefix, such as 192.0.2.0/24 or 2001:db8::/32");
    Bytes network(address->bytes().begin(), address->bytes().end());
    for (unsigned bit = *length; bit < bits; ++bit)
        network[bit / 8] &= ~(0x80 >> bit % 8);
    const Prefix prefix{*Address::from(network), static_cast<unsigned>(*length)};
    if (prefix.address != *address)
        refuse(text, fmt::format("has bits set past its length; write {} or {}", prefix.str(), address->str()));
    return prefix;
}

Segments parse_segment(std::string_view text) {
    constexpr Label implicit_null = 3;
    if (text.find(':') == npos) {
        const auto label = digits(trimmed(text), max_label);
        if (!label)
            refuse(text, fmt::format("is neither an IPv6 SID nor a label of 20 bits, from 0 to {}", max_label));
        if (label == implicit_null)
            refuse(text, "is the implicit null label, which never appears in a packet (RFC 3032 section 2.1)");
        return {.labels = {static_cast<Label>(*label)}};
    }
    const Address sid = parse_address(text);
    if (sid.is_link_local())
        refuse(text, "is link-local; a SID must be a routable address");
    if (sid.is_multicast() || sid.is_unspecified())
        refuse(text,
               fmt::format("is {}; a SID must be a unicast address", sid.is_multicast() ? "multicast" : "unspecified"));
    return {.sids = {sid}};
}

HostPort parse_host_port(std::string_view text) {
    const std::string_view bare = trimmed(text);
    const size_t colon = bare.rfind(':');
    std::string_view host = bare.substr(0, colon);
    bool valid = std::ranges::all_of(host, [](uint8_t c) { return std::isalnum(c) || c == '.' || c == '-'; });
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
        valid = Address::parse(host).has_value();
    }
    const auto port = colon == npos ? 0 : digits(bare.substr(colon + 1), UINT16_MAX).value_or(0);
    if (!valid || host.empty() || port == 0)
        refuse(text, "is not HOST:PORT with a port from 1 to 65535, such as 127.0.0.1:9862 or [::1]:9862");
    return {std::string(host), static_cast<uint16_t>(port)};
}

decltype(bgpls::RoundTripCodes::types) parse_round_trip_tlvs(std::string_view text) {
    decltype(bgpls::RoundTripCodes::types) types{};
    const std::vector<std::string_view> pieces = split(text, ",");
    if (pieces.size() != types.size())
        refuse(text, "is not four code points: for delay, min/max delay, variation and loss");
    for (size_t i = 0; i < types.size(); ++i) {
        const auto type = static_cast<uint16_t>(parse_whole(pieces[i], 256, UINT16_MAX));
        if (is_taken(type))
            refuse(pieces[i], "already names another BGP-LS TLV; 65000 and up are for private use");
        if (std::ranges::count(types, type) > 0)
            refuse(text, fmt::format("has {} twice; the four code points must differ", type));
        types[i] = type;
    }
    return types;
}

std::string_view trimmed(std::string_view text) {
    // Text that was pasted from a document brings no-break spaces.
    constexpr std::string_view spaces[] = {" ", "\t", "\r", "\n", "\u00a0", "\u202f"};
    const auto is_plain = [](char c) { return c > ' ' && c <= '~'; };
    for (size_t before = npos; !text.empty() && before != text.size();) {
        if (is_plain(text.front()) && is_plain(text.back()))
            break;
        before = text.size();
        for (const std::string_view space : spaces) {
            if (text.starts_with(space))
                text.remove_prefix(space.size());
            if (text.ends_with(space))
                text.remove_suffix(space.size());
        }
    }
    return text;
}

std::string keyword(std::string_view text) {
    std::string word(trimmed(text));
    for (char& c : word)
        if (c >= 'A' && c <= 'Z')
            c += 'a' - 'A';
    return word;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
    std::vector<std::string_view> pieces;
    while (!trimmed(text).empty()) {
        const size_t end = text.find_first_of(separators);
        pieces.push_back(trimmed(text.substr(0, end)));
        text = end == npos ? "" : text.substr(end + 1);
    }
    return pieces;
}

std::string shortened(std::string_view text) {
    size_t shown = std::min<size_t>(text.size(), 120);
    while (shown > 0 && shown < text.size() && (text[shown] & 0xc0) == 0x80) // not inside a character
        --shown;
    return log::printable(text.substr(0, shown)) + (shown < text.size() ? "..." : "");
}

std::string quote(std::string_view text) {
    return fmt::format("\"{}\"", shortened(text));
}

std::string duration_text(Duration duration) {
    constexpr std::pair<Duration, std::string_view> units[] = {{1h, "h"}, {1s, "s"}, {1ms, "ms"}};
    if (duration == 0s)
        return "0";
    for (const auto& [unit, name] : units)
        if (duration % unit == 0s)
            return fmt::format("{}{}", duration / unit, name);
    return fmt::format("{}us", microseconds(duration));
}

} // namespace srpmd::config
