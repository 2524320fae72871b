// The UPDATE message (RFC 4271 section 4.3) with the multiprotocol attributes of RFC 4760.
#pragma once

#include "bgpls/message.hpp"
#include "bgpls/neighbor.hpp"
#include "bgpls/tlv.hpp"

#include <map>

namespace srpmd::bgpls {

/// What shapes the UPDATEs of one session.
struct Envelope {
    uint32_t asn = 0;
    bool external = false;
    bool four_octet_as = true;
    size_t max_size = max_message_size;
    Address next_hop;
    uint32_t local_preference = 100;
    Communities communities;
};

/// The caller checks the size of the result against Envelope::max_size.
Bytes encode_announcement(const Envelope& envelope, uint8_t safi, View nlri, View link_state);

/// With no NLRI this is End-of-RIB (RFC 4724 section 2).
Bytes encode_withdrawal(AfiSafi family, View nlris);
/// The most that encode_withdrawal() adds to the NLRIs.
constexpr size_t withdrawal_overhead = header_size + 11;

/// Points into the message that it came from.
struct Update {
    struct Routes {
        AfiSafi family;
        View nlris;
        std::optional<Address> next_hop;
        bool has_path_ids = false; ///< RFC 7911, which only the session's OPENs tell. srpmd never offers it
    };

    std::optional<Routes> announced;
    std::optional<Routes> withdrawn;
    std::optional<AfiSafi> end_of_rib;
    std::map<uint8_t, View> attributes; ///< the first of each type (RFC 7606 section 3)
    std::vector<std::pair<uint8_t, View>> repeated_attributes;
};

Decoded<Update> decode_update(const Message& message);

} // namespace srpmd::bgpls
