// A candidate path to measure, whether it was configured or discovered.
#pragma once

#include "agent/config/settings.hpp"
#include "bgpls/policy_route.hpp"

namespace srpmd::config {

constexpr size_t max_segments = 32;
constexpr size_t max_sessions = 65'535; ///< lists and links in all: one SSID each

/// What is known of how the router sends a discovered list's traffic.
struct Steering {
    /// Where the policy's endpoint comes from. Unless it was given, nobody has said that a reflector is there.
    enum Endpoint : uint8_t { given, destination, last_node };
    /// zebra pushes a policy's first label as written where the MPLS table would swap it.
    enum FirstLabel : uint8_t { by_table, as_zebra, popped };

    std::optional<Srv6Mode> encapsulation; ///< wins over the settings, with `reduced_srh`
    bool reduced_srh = false;
    Endpoint endpoint = given;
    FirstLabel first_label = by_table;
    uint8_t ip_version = 0; ///< of the traffic, if the list is all of a kernel route's SIDs
    uint32_t table = 0;     ///< of that route

    bool operator==(const Steering&) const = default;
};

struct SegmentList {
    std::string name;
    uint32_t weight = 1;
    Segments segments;
    Segments return_segments;
    std::string interface; ///< with `next_hop`, labels go out as written
    std::optional<Address> next_hop;
    std::string unusable;       ///< why a discovered list cannot be probed; empty if it can
    bool invalid = false;       ///< nor can it carry traffic (RFC 9256 section 5.1)
    bool srv6 = false;          ///< even if its segments are not known
    std::optional<uint32_t> id; ///< its source's identifier for it
    Steering steering;
    SharedSettings settings;

    bool operator==(const SegmentList&) const = default;
    bool is_probed() const { return !segments.empty() && unusable.empty(); }
    std::shared_ptr<const Probing> probing() const {
        if (!steering.encapsulation)
            return {settings, &settings->probing};
        const auto own = std::make_shared<Probing>(settings->probing);
        own->encapsulation = steering.encapsulation;
        own->reduced_srh = steering.reduced_srh;
        return own;
    }
};

struct CandidatePath {
    bgpls::PathKey key;
    std::string policy_name;
    std::string name;
    uint32_t preference = 100;
    uint8_t priority = 128;
    Segments binding_sid;
    bool signaled = false; ///< by a controller, so no router has said that its lists resolve
    bool drops_upon_invalid = false;
    bool explicit_path = true;
    bool uses_unresolved = false; ///< a list whose first segment does not resolve still gets its share of the traffic
    std::optional<bool> chosen;   ///< whether it is active, if its source says so
    std::vector<SegmentList> lists;
    SharedSettings settings;

    bool operator==(const CandidatePath&) const = default;
};

} // namespace srpmd::config
