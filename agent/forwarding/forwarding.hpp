// Does to a probe what this router's kernel does to a packet that it forwards: its own SIDs and labels, its steering
// routes, and the choice of a next hop. The kernel would do little of that for a packet made here.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/host/network.hpp"

namespace srpmd::forwarding {

/// The error is a reason for the operator.
template <typename T>
using OrReason = tl::expected<T, std::string>;

/// One of the flows of a sweep.
struct FlowNumber {
    uint32_t number = 0;
    uint32_t of = 1;
};

struct Forwarded {
    host::NextHop hop;
    unsigned mtu = 0;       ///< if the route has one
    bool multipath = false; ///< other flows may go elsewhere
    bool routable = false;  ///< the kernel would find this hop by the packet's destination
};

/// Gives the source of an outer IPv6 header that leads to this SID.
using OuterSource = std::function<OrReason<Address>(const Address& sid)>;

/// Takes `packet` up to the next hop on which it leaves, and changes its SIDs and outer headers to suit.
OrReason<Forwarded> forward_ip(host::Network& network, host::Vrf vrf, FlowNumber flow, const OuterSource& source,
                               stamp::Encapsulation& packet);

/// The same for a label stack, top first.
OrReason<Forwarded> forward_labels(host::Network& network, FlowNumber flow, config::Steering::FirstLabel first,
                                   std::vector<Label>& labels);

} // namespace srpmd::forwarding
