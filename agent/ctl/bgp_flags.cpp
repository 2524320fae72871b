#include "agent/ctl/bgp_flags.hpp"

#include "agent/os/socket.hpp"

#include <charconv>
#include <fmt/core.h>
#include <set>

namespace srpmd::ctl {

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
    if (!arguments.has("round-trip-tlvs"))
        return codes;
    const std::string list = arguments.get("round-trip-tlvs");
    const BadInput not_four(
        fmt::format("--round-trip-tlvs: \"{}\" is not four different code points with commas between", list));
    if (std::ranges::count(list, ',') != 3)
        throw BadInput(not_four);
    std::string_view rest = list;
    for (uint16_t& type : codes.types) {
        type = whole_number("round-trip-tlvs", rest.substr(0, rest.find(',')), 256, UINT16_MAX);
        rest.remove_prefix(rest.find(',') + 1);
    }
    if (std::set(codes.types.begin(), codes.types.end()).size() != codes.types.size())
        throw BadInput(not_four);
    return codes;
}

bool wants_json(const Arguments& arguments) {
    const std::string value = arguments.get("json", "off");
    if (value != "on" && value != "off")
        throw BadInput(fmt::format("--json: \"{}\" is neither on nor off", value));
    return value == "on";
}

uint32_t whole_number(std::string_view flag, std::string_view text, uint32_t low, uint32_t high) {
    uint32_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc() || end != text.end() || value < low || value > high)
        throw BadInput(fmt::format("--{}: \"{}\" is not a whole number from {} to {}", flag, text, low, high));
    return value;
}

void print_now(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
        throw Failure("cannot write to standard output: " + error_text(errno));
}

} // namespace srpmd::ctl
