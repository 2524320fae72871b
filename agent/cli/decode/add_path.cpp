#include "agent/cli/decode/add_path.hpp"

#include "agent/cli/decode/bgp_details.hpp"

namespace srpmd::cli {
namespace {

// RFC 7911 section 4.
constexpr uint8_t add_path_capability = 69;
constexpr uint8_t receives_paths = 1;
constexpr uint8_t sends_paths = 2;

} // namespace

void AddPath::opened(const Flow& flow, const bgpls::Message& open) {
    offers_.erase(flow);
    for (const auto& [code, value] : capabilities_of(open))
        for (Reader in(value); code == add_path_capability && in.remaining() >= 4;) {
            const bgpls::AfiSafi family{in.u16(), in.u8()};
            offers_[flow][family] = in.u8();
        }
}

std::set<bgpls::AfiSafi> AddPath::families(const Flow& flow) const {
    const auto sender = offers_.find(flow);
    const auto receiver = offers_.find({flow.destination, flow.source, flow.destination_port, flow.source_port});
    std::set<bgpls::AfiSafi> agreed;
    if (sender != offers_.end() && receiver != offers_.end())
        for (const auto& [family, offer] : sender->second)
            if (offer & sends_paths && receiver->second.contains(family) &&
                receiver->second.at(family) & receives_paths)
                agreed.insert(family);
    return agreed;
}

} // namespace srpmd::cli
