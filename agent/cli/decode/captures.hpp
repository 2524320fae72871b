// The STAMP and TWAMP Light packets in a capture file.
#pragma once

#include "wire/bytes.hpp"

namespace srpmd::cli {

/// Whether the file starts as pcap or pcapng does.
bool is_capture(std::string_view contents);

/// Prints a line for each UDP datagram to or from `port`. Throws BadInput.
void print_capture(std::string contents, uint16_t port, bool json);

} // namespace srpmd::cli
