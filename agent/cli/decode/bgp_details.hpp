// Adds to an event what the decoders of bgpls/ pass over, because the daemon has no use for it. Each function takes
// octets that those decoders have accepted.
#pragma once

#include "agent/cli/decode/bgp_events.hpp"
#include "bgpls/received.hpp"

namespace srpmd::cli {

/// Appends the type and the value in hex to the array `key`.
void add_raw(BgpEvent& object, const char* key, unsigned type, View value);

/// The keys of Prefix and SRv6 SID routes, and descriptors that are unknown or repeated.
void add_key_details(BgpEvent& event, const bgpls::ReceivedNlri& nlri);
/// Repeated TLVs, and the fields of binding SIDs, lists and segments that ReceivedAttribute has no place for.
void add_link_state_details(BgpEvent& event, const bgpls::Update& update, const bgpls::ReceivedAttribute& attribute);
/// The sub-TLVs of an SR Policy route as they were sent, without the defaults that a headend applies.
void add_tunnel(BgpEvent& event, const bgpls::Update& update);
/// The next hop, and the path attributes that do not describe the route itself.
void add_path_attributes(BgpEvent& event, const bgpls::Update& update);
/// The routes of other families than BGP-LS and SR Policy.
void add_other_routes(BgpEvent& event, const bgpls::Message& message, const bgpls::Update& update,
                      bool ipv4_has_path_ids);
void add_other_capabilities(BgpEvent& event, const bgpls::Message& open);

/// The codes and values of an OPEN's capabilities, in order.
std::vector<std::pair<uint8_t, View>> capabilities_of(const bgpls::Message& open);
/// A prefix as BGP encodes it: its length in bits, then as many octets as that needs.
std::optional<std::string> read_prefix(Reader& in, bool v6);

} // namespace srpmd::cli
