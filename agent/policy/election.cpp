#include "agent/policy/election.hpp"

#include <tuple>

namespace srpmd::policy {
namespace {

/// RFC 9256 section 2.4: 160 bits, with an IPv4 address in the lowest 32.
std::pair<uint32_t, std::array<uint8_t, 16>> originator(const bgpls::PathKey& key) {
    std::array<uint8_t, 16> node{};
    std::ranges::copy_backward(key.originator.bytes(), node.end());
    return {key.originator_asn, node};
}

} // namespace

bool preferred(const config::CandidatePath& a, const config::CandidatePath& b) {
    // The code points of the origins are in the order of their default ranks: PCEP, BGP, configuration.
    return std::tuple(a.preference, a.key.origin, originator(b.key), a.key.discriminator) >
           std::tuple(b.preference, b.key.origin, originator(a.key), b.key.discriminator);
}

} // namespace srpmd::policy
