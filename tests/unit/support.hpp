// Shorthand for writing vectors.
#pragma once

#include "wire/address.hpp"
#include "wire/time.hpp"

#include <doctest/doctest.h>
#include <ostream>

namespace srpmd {

inline Address ip(std::string_view text) {
    return Address::parse(text).value();
}

inline Bytes octets(std::string_view hex) {
    return from_hex(hex).value();
}

/// Hex without its spaces, to compare with to_hex().
inline std::string hex(std::string_view spaced) {
    return to_hex(octets(spaced));
}

} // namespace srpmd
