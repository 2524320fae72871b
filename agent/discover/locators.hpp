// Tells from the routing table which node a segment list ends at, though its last SID may be a container of several.
#pragma once

#include "agent/host/route.hpp"

#include <map>
#include <set>

namespace srpmd::discover {

class Locators {
public:
    struct LastNode {
        Address sid;             ///< its locator and function
        bool compressed = false; ///< the last SID has several CSIDs, and so is no interface's address
    };

    /// `configured` is the format of the blocks in which this router has no SID.
    explicit Locators(std::optional<stamp::CsidFormat> configured) : configured_(configured) {}

    void add(const host::Route& route);
    /// Whether this route would tell something new.
    bool lacks(const host::Route& route) const;
    /// With `is_service`, the last SID is known to end in a function.
    LastNode last_node(const host::Seg6& seg6, bool is_service) const;

private:
    std::optional<stamp::CsidFormat> format_of(const Address& sid) const;

    std::optional<stamp::CsidFormat> configured_;
    std::map<Prefix, stamp::CsidFormat> own_blocks_;
    std::set<Prefix> routes_; ///< those that may be locators
};

} // namespace srpmd::discover
