// Compressed SIDs of the NEXT-CSID flavor (RFC 9800), which routers' manuals call micro-SIDs.
#pragma once

#include "wire/address.hpp"

namespace srpmd::stamp {

constexpr size_t sid_size = 16;

/// The lengths in octets that NEXT-CSID compression works with (RFC 9800 section 4.1).
struct CsidFormat {
    size_t block = 4;
    size_t csid = 2;

    bool operator==(const CsidFormat&) const = default;
};

/// An address read as a Locator-Block and the CSIDs that follow it.
class Container {
public:
    Container(const Address& address, CsidFormat format);

    /// 0 for a SID that has other bits set, and so travels whole.
    size_t size() const { return size_; }
    /// The block, then `count` CSIDs from the one at `first`.
    Address part(size_t first, size_t count = SIZE_MAX) const;
    /// The prefix that leads to the node of one CSID.
    Prefix locator(size_t index) const;
    /// Whether a CSID is in the customary Local ID Block, from 0xe000 up, and so is a function of the node before it.
    bool is_local(size_t index) const;
    /// How many CSIDs from the one at `first` make one SID: a node, a function, or a node and its function.
    size_t sid_length(size_t first) const;

private:
    Address address_;
    CsidFormat format_;
    size_t size_ = 0;
};

/// Packs consecutive SIDs of one Locator-Block into containers. A SID of several CSIDs is never split.
std::vector<Address> compress(const std::vector<Address>& sids, CsidFormat format);

/// What an End SID of this flavor makes of its container (section 4.1.1). Nothing if no CSID is left.
std::optional<Address> shift(const Address& container, CsidFormat format);

/// Whether it lies where Locator-Blocks are customarily taken from: fc00::/7, or 5f00::/16 of RFC 9602.
bool is_in_customary_block(const Address& sid);

/// A list without the SIDs at its end that belong to `locator`. With a format, they are also taken out of a container.
std::vector<Address> without_last_node(std::vector<Address> sids, const Prefix& locator,
                                       std::optional<CsidFormat> format);

} // namespace srpmd::stamp
