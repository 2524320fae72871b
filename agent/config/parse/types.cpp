#include "agent/config/parse/types.hpp"

#include "agent/config/candidate_path.hpp"

#include <bit>
#include <fmt/format.h>
#include <net/if.h>

namespace srpmd::config::type {
namespace {

std::string quantity_schema(std::string_view units) {
    return matching(fmt::format("^(0|[0-9]*[.]?[0-9]+ ?({}))$", units));
}

Syntax address_syntax() {
    return {"ADDRESS", "an address", matching("^[0-9A-Fa-f:.]+$")};
}

/// RFC 3629 section 4.
bool is_utf8(std::string_view text) {
    constexpr uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    for (Reader in(as_view(text)); !in.empty();) {
        const uint8_t first = in.u8();
        const int size = std::countl_one(first);
        if (size == 1 || size > 4)
            return false;
        uint32_t point = first & 0x7f >> size;
        for (int i = 1; i < size; ++i) {
            const uint8_t next = in.u8();
            if ((next & 0xc0) != 0x80)
                return false;
            point = point << 6 | (next & 0x3f);
        }
        if (point < least[size] || point > 0x10ffff || (point >= 0xd800 && point < 0xe000))
            return false;
    }
    return true;
}

} // namespace

std::string matching(std::string_view pattern) {
    return fmt::format(R"({{"type": "string", "pattern": "{}"}})", pattern);
}

Syntax list_syntax(const Syntax& item) {
    return {item.placeholder + ",...", "a list, each " + item.allowed,
            fmt::format(R"({{"anyOf": [{{"type": "array", "items": {}}}, {{"type": ["string", "integer"]}}]}})",
                        item.schema),
            true};
}

Syntax or_word_syntax(const Syntax& syntax, const std::string& word) {
    return {
        syntax.placeholder, fmt::format("{}; or `{}`", syntax.allowed, word),
        fmt::format(R"({{"anyOf": [{}, {{"enum": ["{}"{}]}}]}})", syntax.schema, word, word == "off" ? ", false" : ""),
        syntax.is_list};
}

bool is_word(const Value& value, std::string_view word) {
    if (value.kind() == Kind::array) {
        size_t count = 0;
        value.for_each([&](const Value&) { ++count; });
        return count == 1 && is_word(value.items(1)[0], word);
    }
    if (value.kind() != Kind::string && value.kind() != Kind::boolean)
        return false;
    const std::string given = keyword(value.text());
    return given == word || (word == "off" && (given == "false" || given == "no" || given == "none"));
}

Type<bool> on_off() {
    return scalar({"", "`on` or `off`", R"({"enum": [true, false, "on", "off", "yes", "no"]})"}, parse_switch);
}

Type<uint64_t> whole(uint64_t low, uint64_t high) {
    return scalar({"NUMBER", fmt::format("{} to {}", low, high),
                   fmt::format(R"({{"type": "integer", "minimum": {}, "maximum": {}}})", low, high)},
                  [=](std::string_view text) { return parse_whole(text, low, high); });
}

Type<uint32_t> whole_32(uint32_t low) {
    const Type<uint64_t> number = whole(low, UINT32_MAX);
    return {number.syntax, number.parse};
}

Type<uint64_t> port() {
    Type<uint64_t> type = whole(1, UINT16_MAX);
    type.syntax.placeholder = "PORT";
    return type;
}

Type<Duration> duration(Duration low, Duration high) {
    return scalar({"DURATION", fmt::format("{} to {}", duration_text(low), duration_text(high)),
                   quantity_schema("us|\u00b5s|ms|s|m|h")},
                  [=](std::string_view text) { return parse_duration(text, low, high); });
}

Type<double> percent(double high) {
    return scalar({"PERCENT", fmt::format("0% to {}%", high), quantity_schema("%")},
                  [=](std::string_view text) { return parse_percent(text, 0, high); });
}

Type<double> delay_us() {
    const Type<Duration> delay = duration(0s, 1min);
    return {delay.syntax, [delay](const Value& value) { return microseconds(delay.parse(value)); }};
}

Type<double> bandwidth() {
    return scalar({"BANDWIDTH", "a bandwidth, such as 10Gbps", quantity_schema("[kKMGT]?bps")}, parse_bandwidth);
}

Type<uint32_t> asn() {
    const Syntax syntax{
        "ASN", "an AS number, plain or asdot",
        fmt::format(R"({{"anyOf": [{}, {}]}})", whole(1, UINT32_MAX).syntax.schema, matching("^[0-9]+([.][0-9]+)?$"))};
    return {syntax, [allowed = syntax.allowed](const Value& value) {
                const std::string_view text = value.text(allowed);
                if (value.kind() == Kind::number && text.ends_with(".0"))
                    throw BadValue(quote(text) + " may be plain or asdot; drop the .0, or put asdot in quotes");
                return parse_asn(text);
            }};
}

Type<Address> router_id() {
    return scalar({"IPV4", "an IPv4 address", matching("^[0-9]+([.][0-9]+){3}$")}, [](std::string_view text) {
        const auto id = Address::parse(trimmed(text));
        if (!id || id->is_v6() || id->is_unspecified())
            throw BadValue(quote(text) + " is not an IPv4 address other than 0.0.0.0");
        return *id;
    });
}

Type<Address> address() {
    return scalar(address_syntax(), [](std::string_view text) {
        const Address parsed = parse_address(text);
        if (parsed.is_multicast() || parsed.is_unspecified())
            throw BadValue(quote(text) + " is not a unicast address");
        return parsed;
    });
}

Type<Address> routable_address() {
    return {address_syntax(), [unicast = address()](const Value& value) {
                const Address parsed = unicast.parse(value);
                if (parsed.is_link_local())
                    throw BadValue(quote(value.text()) + " is link-local; give a routable address");
                return parsed;
            }};
}

Type<std::vector<Address>> one_a_family(const Type<Address>& address) {
    Type<std::vector<Address>> list = list_of(address, 64);
    list.syntax.allowed = "one address a family";
    list.parse = [parse = list.parse](const Value& value) {
        std::vector<Address> addresses = parse(value);
        for (auto each = addresses.begin(); each != addresses.end(); ++each)
            if (const auto other = std::ranges::find(addresses, each->is_v6(), &Address::is_v6); other != each)
                throw BadValue(fmt::format("{} and {} are of one family; give one of each", other->str(), each->str()));
        return addresses;
    };
    return list;
}

Type<Prefix> prefix() {
    return scalar({"PREFIX", "a prefix", matching("^[0-9A-Fa-f:.]+(/[0-9]+)?$")}, parse_prefix);
}

Type<Segments> segment() {
    return scalar(
        {"SEGMENT", "a SID or a label",
         fmt::format(R"({{"anyOf": [{}, {}]}})", matching("^[0-9A-Fa-f:.]+$"), whole(0, max_label).syntax.schema)},
        parse_segment);
}

Type<Segments> segments() {
    Syntax syntax = list_syntax(segment().syntax);
    syntax.allowed = fmt::format("up to {} SIDs, or as many labels", max_segments);
    return {syntax, [one = segment()](const Value& value) {
                Segments all;
                for (const Value& item : value.items(max_segments)) {
                    const Segments next = one.read(item);
                    all.sids.insert(all.sids.end(), next.sids.begin(), next.sids.end());
                    all.labels.insert(all.labels.end(), next.labels.begin(), next.labels.end());
                    if (!all.sids.empty() && !all.labels.empty())
                        item.fail(quote(item.text()) + " makes a mixed list; give only SIDs or only labels");
                }
                return all;
            }};
}

Type<std::string> name() {
    return scalar({"NAME", "up to 255 octets", R"({"type": "string", "maxLength": 255})"}, [](std::string_view text) {
        if (!is_utf8(text))
            throw BadValue("the name is not UTF-8");
        if (text.size() > 255)
            throw BadValue(quote(text) + " is longer than 255 octets, the limit");
        return std::string(text);
    });
}

Type<std::string> interface() {
    return scalar({"NAME", "an interface's name", matching("^[^/: ]{1,15}$")}, [](std::string_view text) {
        const std::string_view bare = trimmed(text);
        const auto forbidden = [](uint8_t c) { return c <= ' ' || c == '/' || c == ':'; };
        if (bare.empty() || bare.size() >= IFNAMSIZ || std::ranges::any_of(bare, forbidden))
            throw BadValue(quote(text) + " is not an interface's name: 1 to 15 octets, with no space, / or :");
        return std::string(bare);
    });
}

Type<std::string> path(size_t longest) {
    const Syntax syntax{"PATH", "a path", R"({"type": "string", "minLength": 1})"};
    return {syntax, [longest](const Value& value) {
                const std::string_view bare = trimmed(value.text("a path"));
                if (value.kind() != Kind::string || bare.empty() || bare.size() > longest || bare.find('\0') != npos)
                    throw BadValue(fmt::format("{} is not a path of 1 to {} octets", quote(bare), longest));
                return std::string(bare);
            }};
}

Type<std::string> secret_file(size_t longest) {
    return {{"FILE", "a file; or `none`", path().syntax.schema}, [longest, file = path()](const Value& value) {
                if (is_word(value, "none"))
                    return std::string();
                const std::string where = file.parse(value);
                if (value.secret().size() > longest)
                    throw BadValue(fmt::format("{} holds more than {} octets, the limit", quote(where), longest));
                return value.secret();
            }};
}

Type<size_t> word_index(const std::vector<std::string>& words) {
    const auto has = [&](const char* word) { return std::ranges::count(words, word) > 0; };
    const Syntax syntax{fmt::format("{}", fmt::join(words, "|")), fmt::format("`{}`", fmt::join(words, "`, `")),
                        fmt::format(R"({{"enum": ["{}"{}{}]}})", fmt::join(words, R"(", ")"),
                                    has("yes") ? ", true" : "", has("no") || has("off") ? ", false" : "")};
    return {syntax, [words, allowed = fmt::format("one of {}", fmt::join(words, ", "))](const Value& value) {
                const std::string given = keyword(value.text(allowed));
                for (size_t i = 0; i < words.size(); ++i)
                    if (is_word(value, words[i]) || (words[i] == "no" && is_word(value, "off")) ||
                        (words[i] == "yes" && (given == "true" || given == "on")))
                        return i;
                throw BadValue(fmt::format("{} is not {}", quote(value.text()), allowed));
            }};
}

Type<unsigned> set_of(const std::vector<std::pair<std::string, unsigned>>& members) {
    unsigned all = 0;
    for (const auto& [word, bit] : members)
        all |= bit;
    const Type<unsigned> member = choice(members);
    Syntax syntax = list_syntax(member.syntax);
    syntax.placeholder = "WORD,...";
    syntax.allowed = "any of " + member.syntax.allowed + "; or `all` or `none`";
    return {syntax, [all, list = list_of(member, 64)](const Value& value) {
                if (is_word(value, "all"))
                    return all;
                unsigned set = 0;
                if (!is_word(value, "off"))
                    for (const unsigned bit : list.parse(value))
                        set |= bit;
                return set;
            }};
}

} // namespace srpmd::config::type
