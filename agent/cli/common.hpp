// The flags and the output that commands share. Each function throws BadInput.
#pragma once

#include "agent/os/flags.hpp"
#include "bgpls/metrics.hpp"

namespace srpmd::cli {

/// `own`, then --json and the flags of round_trip_codes().
std::vector<Flag> with_decoding_flags(std::vector<Flag> own);

bgpls::RoundTripCodes round_trip_codes(const Arguments& arguments);
bool wants_json(const Arguments& arguments);

uint32_t whole_number(std::string_view flag, std::string_view text, uint32_t low, uint32_t high);

/// Refuses input that starts as a compressed or UTF-16 file does, and names the program to pipe it through.
void require_plain_input(const std::string& name, std::string_view start);

/// Writes to standard output at once. Throws Failure.
void print_now(std::string_view text);

} // namespace srpmd::cli
