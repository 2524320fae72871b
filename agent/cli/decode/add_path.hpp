// Follows the OPENs of a capture, to know which NLRIs begin with a path identifier (RFC 7911).
#pragma once

#include "agent/cli/decode/frames.hpp"
#include "bgpls/message.hpp"

#include <map>
#include <set>

namespace srpmd::cli {

class AddPath {
public:
    /// Takes a well-formed OPEN.
    void opened(const Flow& flow, const bgpls::Message& open);
    /// The families that have identifiers in this direction. None unless both OPENs were captured.
    std::set<bgpls::AfiSafi> families(const Flow& flow) const;

private:
    std::map<Flow, std::map<bgpls::AfiSafi, uint8_t>> offers_; ///< the Send/Receive field of each family
};

} // namespace srpmd::cli
