// This node's SRv6 SIDs, read from the kernel's routes into the form that the eBPF programs look them up in.
#pragma once

#include "agent/host/route_follower.hpp"
#include "bpf/programs.hpp"

namespace srpmd::datapath {

class LocalSids final : public host::RouteDump {
public:
    void add(const host::Route& route) override;
    bool is_affected_by(const host::Route& route) const override;

    bpf::Programs::Entries<srpmd_locator, srpmd_sid> entries() const;

private:
    using Key = std::pair<host::Vrf, Prefix>;

    bool is_inside_a_sid(const Key& key) const;

    std::optional<std::pair<uint32_t, Prefix>> last_in_use_;
    std::map<Key, srpmd_sid> sids_;
    std::set<unsigned> lengths_; ///< of those
    std::set<Key> others_;       ///< the routes that could take a part of a SID's prefix elsewhere
};

} // namespace srpmd::datapath
