// Decodes the BGP-LS routes of an UPDATE, from any originator. Only syntax is judged (RFC 9552 section 8.2.2).
#pragma once

#include "bgpls/link_route.hpp"
#include "bgpls/policy_route.hpp"
#include "bgpls/update.hpp"

namespace srpmd::bgpls {

struct NodeDescriptor {
    std::optional<uint32_t> asn;
    std::optional<uint32_t> bgp_ls_id;
    std::optional<uint32_t> area_id;
    std::optional<uint32_t> member_asn;
    std::optional<Address> router_id;
    std::optional<View> igp_router_id;
    std::optional<Address> ipv4_router_id;
    std::optional<Address> ipv6_router_id;
};

struct LinkDescriptor {
    std::optional<Address> ipv4_interface;
    std::optional<Address> ipv4_neighbor;
    std::optional<Address> ipv6_interface;
    std::optional<Address> ipv6_neighbor;
    std::optional<std::pair<uint32_t, uint32_t>> ids; ///< local and remote
    unsigned families = 0;                            ///< a set of LinkFamily
};

/// Past `whole`, it is filled in only for the types that we know.
struct ReceivedNlri {
    uint8_t safi = 0;
    uint16_t type = 0;
    View whole;
    uint8_t protocol = 0;
    uint64_t instance_id = 0;
    NodeDescriptor local;
    NodeDescriptor remote;
    LinkDescriptor link;
    std::optional<PathKey> path;
    std::optional<uint32_t> path_id;
};

struct ReceivedSegment {
    uint8_t type = 0;
    std::optional<Address> sid;
    std::optional<Label> label;
};

struct ReceivedList {
    uint16_t flags = 0;
    uint32_t weight = 0;
    std::optional<uint32_t> id;
    std::vector<ReceivedSegment> segments;
    Performance performance;
    std::map<uint8_t, uint32_t> metrics; ///< TLV 1207, by metric type
    std::vector<Tlv> unknown;
};

struct ReceivedAttribute {
    struct State {
        uint8_t priority = 0;
        uint16_t flags = 0;
        uint32_t preference = 0;
    };

    std::optional<State> state;
    std::optional<std::string> policy_name;
    std::optional<std::string> name;
    Segments binding_sid;
    std::vector<ReceivedList> lists;
    LinkState link; ///< but for `forward`, which `performance` has
    std::optional<Address> local_router_id;
    std::optional<Address> remote_router_id;
    std::optional<uint64_t> sequence;
    std::optional<uint8_t> spf_status;
    Performance performance;
    std::vector<Tlv> unknown;
};

/// Points into the message that it came from.
struct LinkStateRoutes {
    std::vector<ReceivedNlri> withdrawn;
    std::vector<ReceivedNlri> announced;
    ReceivedAttribute attribute; ///< of those announced
};

/// Routes of other families are passed over.
Decoded<LinkStateRoutes> decode_link_state(const Update& update, const RoundTripCodes& codes);

} // namespace srpmd::bgpls
