// Values as people type them. Case and surrounding space do not matter. Each parser throws BadValue.
#pragma once

#include "agent/os/socket.hpp"
#include "bgpls/metrics.hpp"
#include "wire/time.hpp"

namespace srpmd::config {

constexpr size_t npos = std::string_view::npos;

/// Names the value and what is allowed. Whoever catches it adds the place.
struct BadValue : BadInput {
    using BadInput::BadInput;
};

/// Runs a parser for a command's own flag, and puts the flag's name before its complaint.
template <std::invocable Parser>
auto from_flag(std::string_view name, Parser parser) {
    try {
        return parser();
    } catch (const BadValue& error) {
        throw BadInput("--" + std::string(name) + ": " + error.what());
    }
}

uint64_t parse_whole(std::string_view text, uint64_t low, uint64_t high);
/// on, yes, true or 1; off, no, false or 0.
bool parse_switch(std::string_view text);
/// Only zero needs no unit.
Duration parse_duration(std::string_view text, Duration low, Duration high);
double parse_percent(std::string_view text, double low, double high);
/// In bits a second.
double parse_bandwidth(std::string_view text);
/// In asplain or asdot (RFC 5396).
uint32_t parse_asn(std::string_view text);
Address parse_address(std::string_view text);
/// An address alone is a host prefix.
Prefix parse_prefix(std::string_view text);
/// One SID or one label.
Segments parse_segment(std::string_view text);

struct HostPort {
    std::string host; ///< without brackets
    uint16_t port = 0;
};
HostPort parse_host_port(std::string_view text);

/// The four code points of the round-trip TLVs, with commas between.
decltype(bgpls::RoundTripCodes::types) parse_round_trip_tlvs(std::string_view text);

std::string_view trimmed(std::string_view text);
/// Trimmed and in lower case.
std::string keyword(std::string_view text);
/// The trimmed pieces between any of `separators`; none if the text is blank.
std::vector<std::string_view> split(std::string_view text, std::string_view separators);
/// Fit for a message: cut short if it is long, and with control characters escaped.
std::string shortened(std::string_view text);
/// The same, in quotes.
std::string quote(std::string_view text);
/// In the largest unit that shows it whole.
std::string duration_text(Duration duration);

} // namespace srpmd::config
