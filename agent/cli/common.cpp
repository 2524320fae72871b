#include "agent/cli/common.hpp"

#include "agent/config/parse/values.hpp"

namespace srpmd::cli {

std::vector<Flag> with_decoding_flags(std::vector<Flag> own) {
    own.push_back({"json", "", "print JSON Lines"});
    own.push_back({"round-trip-tlvs", "A,B,C,D",
                   "the code points of round-trip delay, min/max delay, variation and loss (65000,65001,65002,65003)"});
    own.push_back({"enterprise-number", "NUMBER", "the one that private-use round-trip TLVs start with (32473)"});
    return own;
}

bgpls::RoundTripCodes round_trip_codes(const Arguments& arguments) {
    bgpls::RoundTripCodes codes;
    if (arguments.has("enterprise-number"))
        codes.enterprise = whole_number("enterprise-number", arguments.get("enterprise-number"), 0, UINT32_MAX);
    if (arguments.has("round-trip-tlvs"))
        codes.types = config::from_flag(
            "round-trip-tlvs", [&] { return config::parse_round_trip_tlvs(arguments.get("round-trip-tlvs")); });
    return codes;
}

bool wants_json(const Arguments& arguments) {
    return config::from_flag("json", [&] { return config::parse_switch(arguments.get("json", "off")); });
}

uint32_t whole_number(std::string_view flag, std::string_view text, uint32_t low, uint32_t high) {
    return config::from_flag(flag, [&] { return config::parse_whole(text, low, high); });
}

void require_plain_input(const std::string& name, std::string_view start) {
    struct Encoding {
        std::string_view magic;
        std::string_view what;
        std::string_view filter;
    };
    constexpr auto encodings = std::to_array<Encoding>({{"\x1f\x8b", "compressed", "gzip -dc"},
                                                        {"\x28\xb5\x2f\xfd", "compressed", "zstd -dc"},
                                                        {"\xfd\x37zXZ", "compressed", "xz -dc"},
                                                        {"\x04\x22\x4d\x18", "compressed", "lz4 -dc"},
                                                        {"BZh", "compressed", "bzip2 -dc"},
                                                        {"\xff\xfe", "UTF-16 text", "iconv -f UTF-16 -t UTF-8"}});
    for (const auto& [magic, what, filter] : encodings)
        if (start.starts_with(magic))
            throw BadInput(fmt::format("{}: is {}; pipe it through \"{}\"", name, what, filter));
}

void print_now(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
        throw Failure("cannot write to standard output: " + error_text(errno));
}

} // namespace srpmd::cli
