#include "agent/forwarding/steps.hpp"

namespace srpmd::forwarding {
namespace {

/// One SID of a list, which may be a part of a container.
struct Piece {
    Address sid;
    std::vector<Address> so_far; ///< the list up to and including it
    Address node;                ///< the SID of the node that has it, as far as that can be told
    Address routable;            ///< the same from that node on, which leads to it from anywhere
};

std::vector<Piece> pieces_of(const std::vector<Address>& sids, std::optional<stamp::CsidFormat> format) {
    std::vector<Piece> pieces;
    std::vector<Address> so_far;
    for (const Address& sid : sids) {
        const stamp::Container container(sid, format.value_or(stamp::CsidFormat()));
        so_far.push_back(sid);
        if (container.size() == 0 || (!format && !stamp::is_in_customary_block(sid))) {
            pieces.push_back({sid, so_far, sid, sid});
            continue;
        }
        for (size_t first = 0, node = 0, end = 0; first < container.size(); first = end) {
            end = first + container.sid_length(first);
            node = container.is_local(first) ? node : first;
            so_far.back() = container.part(0, end);
            pieces.push_back({container.part(first, end - first), so_far, container.part(node, 1),
                              container.part(node, end - node)});
        }
    }
    return pieces;
}

Target over_sids(Target target, std::vector<Address> sids) {
    if (target.asks_any_node()) {
        target.endpoint = sids.back();
        target.steering.endpoint = config::Steering::last_node;
    }
    target.segments.sids = std::move(sids);
    return target;
}

/// The SRH goes into the probe's own header, so that no SID is needed to take an outer one off.
void add_prefixes(std::vector<Step>& steps, const Target& list, const std::vector<Piece>& pieces) {
    Target inserted = list.with([&](config::Probing& probing) {
        probing.encapsulation = config::Srv6Mode::insert;
        if (list.steering.ip_version != 0)
            probing.csid.reset(); // a route's SIDs are already as its traffic has them
    });
    inserted.steering.ip_version = 0;
    for (const Piece& piece : pieces)
        steps.push_back({over_sids(inserted, piece.so_far), {{piece.sid}}});
}

void add_prefixes_to_last_sid(std::vector<Step>& steps, const Target& list, const std::vector<Piece>& pieces) {
    const Piece& last = pieces.back();
    if (list.asks_any_node() && last.node != last.routable) {
        steps.push_back({over_sids(list, {last.node})});
        steps.back().target.steering.ip_version = 0; // an End SID passes no traffic on
    }
    steps.push_back({over_sids(list, {last.routable}), {{last.sid}}});
    for (const Piece& piece : std::span(pieces).first(pieces.size() - 1)) {
        std::vector<Address> sids = piece.so_far;
        sids.push_back(last.routable);
        steps.push_back({over_sids(list, sids), {{piece.sid}}});
    }
}

} // namespace

Target plain_route(Target list, const Address& reflector) {
    list.endpoint = reflector;
    list.segments = {};
    list.interface.clear();
    list.next_hop.reset();
    list.steering = {};
    return list;
}

std::vector<Step> steps_of(const Target& list, const Address& reflector) {
    const config::Probing& probing = *list.probing;
    const bool turns_at_endpoint = !list.encapsulates() && !list.segments.sids.empty();
    if (list.segments.empty() || reflector.is_unspecified() ||
        (probing.mode == config::Mode::loopback && !turns_at_endpoint))
        return {{list}};

    std::vector<Step> steps;
    if (!list.asks_any_node() && !list.endpoint.is_unspecified())
        steps.push_back({plain_route(list, list.endpoint)});
    if (reflector != list.endpoint)
        steps.push_back({plain_route(list, reflector)});

    Target labeled = list;
    labeled.endpoint = list.endpoint.is_unspecified() ? reflector : list.endpoint;
    labeled.segments = {};
    for (const Label label : list.segments.labels) {
        labeled.segments.labels.push_back(label);
        steps.push_back({labeled, {.labels = {label}}});
    }
    if (const std::vector<Piece> pieces = pieces_of(list.segments.sids, probing.csid); !pieces.empty())
        (list.needs_last_sid() ? add_prefixes_to_last_sid : add_prefixes)(steps, list, pieces);
    steps.back().target = list;
    return steps;
}

} // namespace srpmd::forwarding
