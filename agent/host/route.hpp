// A route of the kernel and what its next hops do to a packet, as read from netlink. It has no I/O.
#pragma once

#include "stamp/csid.hpp"
#include "wire/time.hpp"

#include <functional>
#include <variant>

namespace srpmd::netlink {
struct Message;
}

namespace srpmd::host {

/// What `encap seg6` or a binding SID adds to a packet (RFC 8986 section 5).
struct Seg6 {
    enum Mode : uint8_t { insert, encaps, encaps_reduced, encaps_l2 };

    Mode mode = encaps;
    std::vector<Address> sids; ///< in travel order
    bool hmac = false;

    bool operator==(const Seg6&) const = default;
};

/// `encap seg6local`: a SID of this node (RFC 8986 section 4).
struct LocalSid {
    enum Behavior : uint8_t { other, end, end_x, end_t, end_b6_encaps, end_dx4, end_dx6, end_dt4, end_dt6, end_dt46 };

    Behavior behavior = other;
    std::optional<stamp::CsidFormat> csid; ///< with the NEXT-CSID flavor
    uint32_t table = 0;
    Address next_hop; ///< of End.X
    int ifindex = 0;  ///< of End.X, if the kernel is one that heeds it
    Seg6 binding;

    bool operator==(const LocalSid&) const = default;
};

/// Another kind of lightweight tunnel, which only the kernel can apply.
struct OtherEncap {
    bool operator==(const OtherEncap&) const = default;
};

struct NextHop {
    int ifindex = 0;
    Address via;               ///< the gateway; of a route that was looked up, else the destination
    std::vector<Label> labels; ///< what an IP route pushes, or what an MPLS route puts for the top label
    std::variant<std::monostate, Seg6, LocalSid, OtherEncap> encap;
    uint32_t weight = 1;
    bool dead = false;    ///< the kernel sends nothing there, which a lost carrier alone does not cause
    bool rejects = false; ///< the kernel drops its packets, whatever the encapsulation

    bool operator==(const NextHop&) const = default;
};

/// A next hop, or a group of them, that routes share.
struct NexthopObject {
    /// From RTM_NEWNEXTHOP.
    explicit NexthopObject(const netlink::Message& message);

    uint32_t id = 0;
    NextHop hop;
    std::vector<std::pair<uint32_t, uint32_t>> group; ///< identifiers and weights
};

using NexthopObjects = std::function<std::optional<NexthopObject>(uint32_t id)>;

struct Route {
    Route() = default;
    /// From RTM_NEWROUTE or RTM_DELROUTE, of IP or MPLS.
    Route(const netlink::Message& message, const NexthopObjects& objects);

    /// Routes shadow each other only if they agree in this.
    using Selector = std::tuple<uint32_t, Prefix, Prefix, uint8_t>;
    Selector selector() const { return {table, prefix, from, tos}; }

    Prefix prefix;
    Prefix from; ///< of a source-specific route
    uint8_t tos = 0;
    uint32_t table = 0;
    uint32_t protocol = 0;
    uint32_t metric = 0;
    bool local = false; ///< it leads to an address of this host
    bool dead = false;
    std::optional<Address> source;    ///< its preferred one
    unsigned mtu = 0;                 ///< its own, if it has one
    std::optional<Duration> lifetime; ///< what is left of it
    std::vector<NextHop> hops;
};

} // namespace srpmd::host
