// The BGP sessions, and the STAMP and TWAMP Light packets, in a capture file.
#pragma once

#include "bgpls/metrics.hpp"
#include "wire/bytes.hpp"

namespace srpmd::cli {

/// Whether the file starts as pcap or pcapng does.
bool is_capture(std::string_view start);

struct CaptureOptions {
    uint16_t reflector_port = 0;
    bgpls::RoundTripCodes codes;
    bool json = false;
};

/// Prints each BGP message and test packet of the capture in `fd`, from which `start` has been read already.
/// Throws BadInput, after it has printed all that can be read.
void print_capture(std::string_view start, int fd, const CaptureOptions& options);

} // namespace srpmd::cli
