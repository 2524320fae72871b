// What the BGP speaker can tell an operator, with the counters of RFC 9552 section 8.2.5.
#pragma once

#include "bgpls/rejections.hpp"

namespace srpmd {

struct UpdateCounters {
    uint64_t sent = 0;
    uint64_t received = 0;
    uint64_t errored = 0; ///< of those received
};

struct NeighborStatus {
    Address address;
    std::string name; ///< the address, with any interface or VRF
    std::string interface;
    std::string vrf;
    uint32_t asn = 0;
    std::string state;  ///< RFC 4271's name in lower case
    std::string reason; ///< why the last connection failed; empty while established
    Time since;         ///< when the session last came up or went down
    uint64_t times_established = 0;
    UpdateCounters updates; ///< over all its sessions
    std::vector<bgpls::Withheld> withheld;
    bool awaits_values = false; ///< after our restart, before End-of-RIB
    bool tries_kinds = false;   ///< to find out which of them it rejects

    // While established:
    std::optional<Address> router_id;
    unsigned families = 0; ///< a set of bgpls::Family
    Duration hold_time{};
    bool extended_messages = false;
    bool helps_restart = false;
    size_t routes_advertised = 0;
    size_t routes_queued = 0;
};

struct SpeakerStatus {
    size_t routes_originated = 0;
    UpdateCounters updates;    ///< with those of former neighbors
    bool spf_withheld = false; ///< for want of a sequence number
    std::vector<NeighborStatus> neighbors;
};

} // namespace srpmd
