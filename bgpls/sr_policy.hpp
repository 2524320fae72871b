// Decodes the SR Policy routes of an UPDATE (SAFI 73, RFC 9830). Values are the policy layer's to judge (section 5).
#pragma once

#include "bgpls/update.hpp"

namespace srpmd::bgpls {

/// Section 2.1.
struct SrPolicyNlri {
    uint32_t distinguisher = 0;
    uint32_t color = 0;
    Address endpoint;
    std::optional<uint32_t> path_id;

    bool operator==(const SrPolicyNlri&) const = default;
};

struct SignaledList {
    uint32_t weight = 1;
    Segments segments;
    std::optional<uint32_t> id;
    bool srv6 = false;
    std::optional<uint8_t> unsupported; ///< its first sub-TLV that is unknown, or a segment without its SID
};

/// Section 2.4.
struct SignaledPath {
    uint32_t preference = 100;
    uint8_t priority = 128;
    Segments binding_sid;
    bool needs_binding_sid = false; ///< Specified-BSID-Only
    bool drops_upon_invalid = false;
    std::string policy_name;
    std::string name;
    std::vector<SignaledList> lists;
    std::optional<uint8_t> unsupported; ///< its first sub-TLV that is unknown
};

/// The other attributes: whom a route is for, where it comes from, and how BGP ranks it.
struct Provenance {
    bool no_advertise = false;
    bool has_route_target = false;
    std::vector<Address> route_targets; ///< those in the format of an IPv4 address
    std::optional<Address> route_origin;
    std::optional<Address> originator_id;
    std::vector<uint32_t> as_path;
    std::optional<uint32_t> local_pref;

    /// Section 4.2.1.
    bool is_addressed() const { return no_advertise || !route_targets.empty(); }
    /// Section 4.2.2.
    bool is_for(const Identity& headend) const {
        const auto names_it = [&](const Address& id) { return id == headend.router_id || id == headend.identifier(); };
        return has_route_target ? std::ranges::any_of(route_targets, names_it) : no_advertise;
    }
};

struct SrPolicyRoutes {
    std::vector<SrPolicyNlri> withdrawn;
    std::vector<SrPolicyNlri> announced;
    SignaledPath path; ///< of those announced
    Provenance provenance;
    /// The first error that could be passed over. Those announced are then to be treated as withdrawn.
    std::optional<Malformed> fault;
};

/// The letter of the segment type that this sub-TLV of a list has; nothing if it is no segment.
std::optional<char> segment_letter(uint8_t sub_tlv);

/// Fails only if the NLRIs cannot be told apart. Routes of other families are passed over.
Decoded<SrPolicyRoutes> decode_sr_policies(const Update& update, bool four_octet_as);

} // namespace srpmd::bgpls
