// What a Link route says (RFC 9552, RFC 8571, RFC 9815), apart from how it is encoded.
#pragma once

#include "bgpls/metrics.hpp"
#include "wire/address.hpp"

namespace srpmd::bgpls {

/// A set of address families. Each bit is also its value in TLV 1185.
enum LinkFamily : unsigned { ipv4_link = 1, ipv6_link = 2 };

/// What identifies a link on its router. A numbered link has addresses, and any other has identifiers.
struct LinkKey {
    uint32_t remote_asn = 0;
    Address remote_router_id;
    std::vector<Address> local_addresses; ///< at most one a family
    std::vector<Address> remote_addresses;
    uint32_t local_id = 0;
    uint32_t remote_id = 0;
    unsigned families = 0; ///< that an unnumbered link carries

    bool numbered() const { return !local_addresses.empty(); }
    auto operator<=>(const LinkKey&) const = default;
};

/// TLVs 1118 to 1120. Every bandwidth is in bits a second, though the wire has octets.
struct Bandwidths {
    std::optional<double> residual;
    std::optional<double> available;
    std::optional<double> utilized;

    bool operator==(const Bandwidths&) const = default;
};

/// By setup priority.
using Unreserved = std::array<double, 8>;

/// The bits of TLV 1093, from the lowest (RFC 5307 section 1.2).
inline constexpr auto protection_names = std::to_array<std::string_view>(
    {"extra-traffic", "unprotected", "shared", "dedicated-1:1", "dedicated-1+1", "enhanced"});

/// What is absent is not sent.
struct LinkState {
    std::optional<uint32_t> igp_metric;
    std::optional<uint32_t> te_metric;
    std::optional<uint32_t> admin_group;
    std::optional<double> max_bandwidth;
    std::optional<double> max_reservable_bandwidth;
    std::optional<Unreserved> unreserved_bandwidth;
    std::optional<uint8_t> protection;
    std::vector<uint32_t> srlgs;
    Bandwidths bandwidths;
    Metrics forward;
    bool provisional = false; ///< it still waits for its first values

    bool operator==(const LinkState&) const = default;
};

/// What a route has only in BGP-LS-SPF.
struct SpfVersion {
    uint64_t sequence = 0;
    bool unreachable = false;
};

} // namespace srpmd::bgpls
