// What an SR Policy Candidate Path route says (RFC 9857), apart from how it is encoded.
#pragma once

#include "bgpls/metrics.hpp"
#include "wire/address.hpp"

namespace srpmd::bgpls {

/// The code points that a headend sends (RFC 9857 section 8.4).
enum class Origin : uint8_t { pcep = 1, bgp = 2, configuration = 3 };

/// What identifies a candidate path on its headend (RFC 9256 sections 2.1 and 2.6). Paths of one policy sort together.
struct PathKey {
    uint32_t color = 0;
    Address endpoint;
    Origin origin = Origin::configuration;
    uint32_t originator_asn = 0;
    Address originator;
    uint32_t discriminator = 0;

    auto operator<=>(const PathKey&) const = default;
};

struct SegmentListState {
    uint32_t id = 0; ///< TLV 1217; 0 leaves it out
    uint32_t weight = 1;
    Segments segments;
    bool explicit_path = true;
    bool verified = true; ///< false for a list that is unusable for another cause than its first segment
    bool resolved = true; ///< the first segment has a route
    Performance performance;
    bool srv6 = false; ///< for a list whose segments are not known

    bool operator==(const SegmentListState&) const = default;
};

struct PathState {
    std::string policy_name;
    std::string name;
    uint32_t preference = 100;
    uint8_t priority = 128;
    bool active = false;
    bool valid = false;
    bool provisioned = false; ///< by a controller
    bool evaluated = true;    ///< whether it is valid is known
    bool drops_upon_invalid = false;
    bool dropping = false;    ///< it is active only to drop the policy's traffic
    bool provisional = false; ///< some list waits for its first values, or `active` for a source of paths
    Segments binding_sid;     ///< at most one label, and any number of SIDs
    std::vector<SegmentListState> lists;
    Performance performance;

    bool operator==(const PathState&) const = default;
};

} // namespace srpmd::bgpls
