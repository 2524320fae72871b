// The hosts and the date that the STAMP tests share.
#pragma once

#include "stamp/reflector.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::stamp {

inline const Address head = ip("2001:db8:1::1");
inline const Address tail = ip("2001:db8:9::1");
inline const std::string key = "correct horse";

constexpr Time start(1000s);
/// At `start` it is 2026-01-01 00:00:00 UTC: 0xed003780 in NTP's seconds, and 0x6955b925 in PTP's.
constexpr Clock new_year{.utc_offset = 1'767'225'600s - 1000s, .synchronized = true, .error = 1s};
/// The same, close enough for one-way delay.
constexpr Clock disciplined{.utc_offset = new_year.utc_offset, .synchronized = true, .error = 100us};

/// The hex of so many zero octets.
inline std::string zeros(size_t count) {
    std::string digits(2 * count, '0');
    return digits;
}

/// A reflector on the tail, which can use any return path that does not start with label 666.
inline Reflector tail_reflector(const ReflectorOptions& options = {}) {
    return {
        options,
        {.is_local = [](const Address& own) { return own == tail || own == ip("192.0.2.9") || own.is_loopback(); },
         .can_use =
             [](const ReturnPath& path) { return path.segments.labels.empty() || path.segments.labels[0] != 666; }}};
}

} // namespace srpmd::stamp
