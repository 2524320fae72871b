// What one STAMP session measures, and the ways out of this host that its probes take.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/link.hpp"
#include "agent/host/network.hpp"

namespace srpmd::probe {

/// A segment list; or a link, which has an interface and no segments; or, with neither, the plain route.
struct Target {
    Address endpoint;
    Segments segments;
    Segments return_segments;
    std::string interface;
    std::optional<Address> next_hop;
    std::optional<Address> source;
    std::shared_ptr<const config::Probing> probing;

    bool is_link() const { return segments.empty() && !interface.empty(); }
    /// The probes go to 127/8, because there is no endpoint or to vary the flow (RFC 9503 appendix A).
    bool hides_endpoint() const;

    bool operator==(const Target& other) const;
};

Target target_of(const config::CandidatePath& path, const config::SegmentList& list);
Target target_of(const config::Link& link);

/// How a packet leaves this host.
struct Exit {
    int ifindex = 0;
    Address via;
    /// The kernel routes it from this address. Without one, it is handed to the interface, for `mac`.
    std::optional<Address> routed_from;
    std::optional<host::MacAddress> mac;
    bool ready = true; ///< false while the neighbor's address is not known
};

struct Way {
    stamp::Encapsulation encapsulation;
    Exit exit;
    unsigned mtu = 0;
};

/// One way for all flows, or one for each; else why there is none. `sources` holds at most one address a family.
tl::expected<std::vector<Way>, std::string> resolve(host::Network& network, const Target& target,
                                                    const std::vector<Address>& sources, uint16_t source_port);

} // namespace srpmd::probe
