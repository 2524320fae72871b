#include "agent/host/neighbors.hpp"

#include "agent/os/log.hpp"

namespace srpmd::host {
namespace {

/// A reflector is asked about addresses that others choose.
constexpr size_t max_entries = 131'072;

constexpr unsigned has_address = NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE;

netlink::Request about(uint16_t type, uint16_t flags, int ifindex, const Address& neighbor, uint8_t entry_flags = 0) {
    const ndmsg header{
        .ndm_family = static_cast<uint8_t>(neighbor.family()), .ndm_ifindex = ifindex, .ndm_flags = entry_flags};
    return netlink::Request(type, flags, header).add(NDA_DST, neighbor.bytes());
}

} // namespace

Neighbors::Neighbors(Loop& loop, netlink::Socket& kernel, Callback changed)
    : kernel_(kernel), changed_(std::move(changed)), watch_(loop, notifications_.fd()) {
    watch_.on_readable([this] { read_notifications(); });
}

Neighbors::Entry& Neighbors::follow(const Key& key) {
    if (const auto known = entries_.find(key); known != entries_.end())
        return known->second;
    if (entries_.size() >= max_entries) {
        entries_.clear();
        changed_(); // whoever still cares asks again
    }
    Entry& entry = entries_[key];
    query(key, entry);
    return entry;
}

bool Neighbors::update(Entry& entry, const netlink::Message& message) {
    const auto [header, attributes] = message.parse<ndmsg>();
    const Adjacency before = entry.adjacency;
    entry.exists = message.type == RTM_NEWNEIGH;
    const unsigned state = entry.exists ? header.ndm_state : NUD_NONE;
    // NTF_USE would strip these marks, which others have put there.
    const bool foreign =
        entry.exists && (header.ndm_flags & NTF_EXT_LEARNED || attributes.u32(NDA_FLAGS_EXT) & NTF_EXT_MANAGED);
    entry.needs_use = !foreign && (state == NUD_NONE || state == NUD_STALE || state == NUD_FAILED);
    entry.adjacency.failed = !(state & has_address);
    entry.adjacency.unasked &= entry.needs_use;
    if (const View mac = attributes[NDA_LLADDR]; !entry.adjacency.failed && mac.size() == sizeof(MacAddress))
        entry.adjacency.mac = netlink::read<MacAddress>(mac);
    return entry.adjacency != before;
}

bool Neighbors::query(const Key& key, Entry& entry) {
    bool changed = false;
    const int error = kernel_.ask(about(RTM_GETNEIGH, 0, key.first, key.second),
                                  [&](const netlink::Message& message) { changed = update(entry, message); });
    return error == 0 ? changed : update(entry, {RTM_DELNEIGH, {}});
}

void Neighbors::read_notifications() {
    bool changed = false;
    const bool complete = notifications_.drain([&](const netlink::Message& message) {
        const auto [header, attributes] = message.parse<ndmsg>();
        const std::optional<Address> neighbor = attributes.address(NDA_DST);
        // The same group carries bridge forwarding entries, proxy entries and requests to a user-space resolver.
        if (!neighbor || header.ndm_family != neighbor->family() || header.ndm_flags & NTF_PROXY ||
            message.type == RTM_GETNEIGH)
            return;
        if (const auto known = entries_.find({header.ndm_ifindex, *neighbor}); known != entries_.end())
            changed |= update(known->second, message);
    });
    if (!complete)
        for (auto& [key, entry] : entries_)
            changed |= query(key, entry);
    if (changed)
        changed_();
}

void Neighbors::keep_resolved(int ifindex, const Address& neighbor) {
    const Key key{ifindex, neighbor};
    Entry& entry = follow(key);
    if (!entry.needs_use || now() < entry.next_use)
        return;
    entry.next_use = now() + 1s;
    // NTF_USE turns a permanent entry into a dynamic one, so it must not rest on a notification that may be old.
    if (query(key, entry))
        changed_();
    if (!entry.needs_use)
        return;
    const int error =
        kernel_.ask(about(RTM_NEWNEIGH, entry.exists ? 0 : NLM_F_CREATE | NLM_F_EXCL, ifindex, neighbor, NTF_USE));
    entry.adjacency.unasked = error == EPERM || error == ENOBUFS;
    if (error == EPERM && std::exchange(permitted_, false))
        changed_();
    if (error == EPERM)
        log::warning("cannot resolve next hop {} without CAP_NET_ADMIN; grant it, or add a permanent neighbor entry",
                     neighbor.str());
    else if (error == ENOBUFS)
        log::warning("cannot resolve next hop {}: the neighbor table is full; raise gc_thresh3", neighbor.str());
}

void Neighbors::keep_only(const std::map<int, Interface>& interfaces) {
    std::erase_if(entries_, [&](const auto& entry) { return !interfaces.contains(entry.first.first); });
}

} // namespace srpmd::host
