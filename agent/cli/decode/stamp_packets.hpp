// A STAMP or TWAMP Light packet as the line that `decode` prints.
#pragma once

#include "stamp/encapsulation.hpp"

namespace srpmd::cli {

/// `number` is the packet's in the capture, and `port` is the reflector's.
std::string describe_test_packet(const stamp::Datagram& datagram, uint64_t number, uint16_t port, bool json);

} // namespace srpmd::cli
