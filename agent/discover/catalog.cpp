#include "agent/discover/catalog.hpp"

#include "agent/discover/profiles.hpp"

#include <set>

namespace srpmd::discover {

std::string Source::name() const {
    return kind == frr ? "frr" : kind == kernel ? "kernel" : "bgp " + neighbor.str();
}

void Catalog::configure(std::vector<config::Profile> profiles, Duration hold_time) {
    profiles_ = std::move(profiles);
    hold_time_ = hold_time;
    for (const auto& [source, entries] : sources_)
        for (const auto& [id, entry] : entries)
            choose(source.kind, id);
}

bool Catalog::offer(const Source& source, Found found, size_t limit) {
    Entries& entries = sources_[source];
    const PathId id = found.id();
    if (entries.size() >= limit && !entries.contains(id))
        return false;
    if (found.path.lists.size() > max_lists)
        found.path.lists = {{.unusable = "its path has more than " + std::to_string(max_lists) + " lists, the limit"}};
    Entry& entry = entries[id];
    stale_ -= entry.expires != never;
    entry = {std::move(found)};
    choose(source.kind, id);
    return true;
}

void Catalog::retract(const Source& source, const PathId& id) {
    if (const auto gone = sources_[source].extract(id)) {
        stale_ -= gone.mapped().expires != never;
        choose(source.kind, id);
    }
}

void Catalog::replace(const Source& source, std::vector<Found> all) {
    std::set<PathId> present;
    for (const Found& found : all)
        present.insert(found.id());
    erase_if(source,
             [&](const PathId& id, const Entry& entry) { return entry.expires == never && !present.contains(id); });
    for (Found& found : all)
        offer(source, std::move(found));
}

void Catalog::interrupt(const Source& source, Time now) {
    for (auto& [id, entry] : sources_[source]) {
        if (entry.expires != never)
            continue;
        entry.expires = now + hold_time_;
        ++stale_;
        if (source.kind == Source::bgp) // another neighbor may have it too
            choose(source.kind, id);
    }
}

void Catalog::complete(const Source& source) {
    erase_if(source, [](const PathId&, const Entry& entry) { return entry.expires != never; });
}

void Catalog::remove(const Source& source) {
    erase_if(source, [](const PathId&, const Entry&) { return true; });
    sources_.erase(source);
}

size_t Catalog::expire(Time now) {
    const size_t before = stale_;
    for (const auto& [source, entries] : sources_)
        if (stale_ > 0)
            erase_if(source, [now](const PathId&, const Entry& entry) { return entry.expires <= now; });
    return before - stale_;
}

void Catalog::erase_if(const Source& source, const std::function<bool(const PathId&, const Entry&)>& goes) {
    std::vector<PathId> going;
    for (const auto& [id, entry] : sources_[source])
        if (goes(id, entry))
            going.push_back(id);
    for (const PathId& id : going)
        retract(source, id);
}

/// Only BGP's best path goes on (RFC 9830 section 2.1), and a stale one is the least preferred.
void Catalog::choose(Source::Kind kind, const PathId& id) {
    const auto order = [](const Entry& entry) { return std::pair(entry.expires != never, entry.found.rank); };
    const Source* winner = nullptr;
    const Entry* best = nullptr;
    for (const auto& [source, entries] : sources_) {
        const auto found = source.kind == kind ? entries.find(id) : entries.end();
        if (found != entries.end() && (!best || order(found->second) < order(*best))) {
            winner = &source;
            best = &found->second;
        }
    }
    if (const auto former = offered_.extract({kind, id});
        former && (!best || former.mapped() != std::pair(*winner, best->found.path.key)))
        table_.retract(former.mapped().first.name(), former.mapped().second);
    if (!best)
        return;
    offered_.try_emplace({kind, id}, *winner, best->found.path.key);
    table_.offer(winner->name(), with_profile(best->found.path, profiles_));
}

} // namespace srpmd::discover
