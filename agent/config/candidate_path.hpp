// A candidate path to measure, whether it was configured or discovered.
#pragma once

#include "agent/config/settings.hpp"
#include "bgpls/policy_route.hpp"

namespace srpmd::config {

constexpr size_t max_segments = 32;
constexpr size_t max_sessions = 65'535; ///< lists and links in all: one SSID each

struct SegmentList {
    std::string name;
    uint32_t weight = 1;
    Segments segments;
    Segments return_segments;
    std::string interface; ///< with `next_hop`, labels go out as written
    std::optional<Address> next_hop;
    std::string unusable; ///< why a discovered list cannot be probed; empty if it can
    SharedSettings settings;
};

struct CandidatePath {
    bgpls::PathKey key;
    std::string policy_name;
    std::string name;
    uint32_t preference = 100;
    uint8_t priority = 128;
    Segments binding_sid;
    bool explicit_path = true;
    std::optional<bool> chosen; ///< whether it is active, if its source says so
    std::vector<SegmentList> lists;
    SharedSettings settings;
};

} // namespace srpmd::config
