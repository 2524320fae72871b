// Shorthand for the BGP tests.
#pragma once

#include "bgpls/neighbor.hpp"
#include "bgpls/received.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::bgpls {

inline const std::string marker(32, 'f');

inline Identity headend() {
    return {.asn = 65001, .router_id = ip("192.0.2.1")};
}

inline PathKey path_key(uint32_t color) {
    return {.color = color, .endpoint = ip("2001:db8:9::1"), .discriminator = 200};
}

inline PathState path_with_delay(double us) {
    return {.active = true,
            .valid = true,
            .lists = {{.id = 1, .segments = {.sids = {ip("2001:db8:2::1")}}}},
            .performance = {.round_trip = {.delay_us = us}}};
}

/// The results point into `message`.
inline Message framed(View message) {
    return first_message(message).value().value();
}

inline LinkStateRoutes routes_in(View message, const RoundTripCodes& codes = {}) {
    return decode_link_state(decode_update(framed(message)).value(), codes).value();
}

} // namespace srpmd::bgpls
