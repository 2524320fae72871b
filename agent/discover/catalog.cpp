#include "agent/discover/catalog.hpp"

#include "agent/discover/profiles.hpp"

#include <set>
#include <utility>

namespace srpmd::discover {
namespace {

size_t cost_of(const Found& found) {
    return std::max<size_t>(found.path.lists.size(), 1);
}

} // namespace

std::string Source::name() const {
    return kind == frr ? "frr" : kind == kernel ? "kernel" : "bgp " + neighbor;
}

void Catalog::configure(std::vector<config::Profile> profiles, Duration hold_time) {
    profiles_ = std::move(profiles);
    hold_time_ = hold_time;
    for (const auto& [source, findings] : sources_)
        for (const auto& [id, entry] : findings.entries)
            choose(source.kind, id);
}

config::CandidatePath Catalog::with_settings(config::CandidatePath path) const {
    return with_profile(std::move(path), profiles_);
}

bool Catalog::add(const Source& source, Found found, size_t limit) {
    if (found.path.lists.size() > max_lists)
        found.path.lists = {{.unusable = "its path has more than " + std::to_string(max_lists) + " lists, the limit"}};
    Findings& findings = sources_[source];
    const PathId id = found.id();
    if (const auto former = findings.entries.extract(id)) {
        findings.stale -= former.mapped().expires != never;
        findings.lists -= cost_of(former.mapped().found);
    }
    const bool fits =
        findings.entries.size() - findings.stale < limit && findings.lists + cost_of(found) <= config::max_sessions;
    if (fits) {
        findings.lists += cost_of(found);
        findings.entries[id] = {std::move(found)};
    }
    choose(source.kind, id);
    return fits;
}

void Catalog::withdraw(const Source& source, const PathId& id) {
    Findings& findings = sources_[source];
    if (const auto gone = findings.entries.extract(id)) {
        findings.stale -= gone.mapped().expires != never;
        findings.lists -= cost_of(gone.mapped().found);
        choose(source.kind, id);
    }
}

void Catalog::replace(const Source& source, std::vector<Found> all) {
    std::set<PathId> present;
    std::set<PathId> served; ///< the policies for which the source has made its choice
    for (const Found& found : all) {
        present.insert(found.id());
        if (found.path.chosen == true)
            served.insert({found.path.key.color, found.path.key.endpoint});
    }
    erase_if(source,
             [&](const PathId& id, const Entry& entry) { return entry.expires == never && !present.contains(id); });
    for (Found& found : all)
        add(source, std::move(found));
    for (auto& [id, entry] : sources_[source].entries) {
        if (entry.expires != never && served.contains({id.color, id.endpoint})) {
            entry.found.path.chosen = false;
            choose(source.kind, id);
        }
    }
}

void Catalog::interrupt(const Source& source, Time now) {
    mark_stale(source, now + hold_time_);
}

void Catalog::interrupt_until(const Source& source, Time expires) {
    complete(source);
    mark_stale(source, expires);
}

void Catalog::disown(const Source& source) {
    for (auto& [id, entry] : sources_[source].entries)
        if (entry.expires != never && std::exchange(entry.found.path.chosen, false) != false)
            choose(source.kind, id);
}

void Catalog::mark_stale(const Source& source, Time expires) {
    Findings& findings = sources_[source];
    for (auto& [id, entry] : findings.entries) {
        if (entry.expires != never)
            continue;
        entry.expires = expires;
        ++findings.stale;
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
    const size_t before = stale();
    for (const auto& [source, findings] : sources_)
        if (findings.stale > 0)
            erase_if(source, [now](const PathId&, const Entry& entry) { return entry.expires <= now; });
    return before - stale();
}

size_t Catalog::stale() const {
    size_t count = 0;
    for (const auto& [source, findings] : sources_)
        count += findings.stale;
    return count;
}

void Catalog::erase_if(const Source& source, const std::function<bool(const PathId&, const Entry&)>& goes) {
    std::vector<PathId> going;
    for (const auto& [id, entry] : sources_[source].entries)
        if (goes(id, entry))
            going.push_back(id);
    for (const PathId& id : going)
        withdraw(source, id);
}

/// Only BGP's best path goes on (RFC 9830 section 2.1), and a stale one is the least preferred.
void Catalog::choose(Source::Kind kind, const PathId& id) {
    const auto order = [](const Entry& entry) {
        return std::tuple(entry.expires != never, entry.found.path.chosen == false, entry.found.rank);
    };
    const Source* winner = nullptr;
    const Entry* best = nullptr;
    for (const auto& [source, findings] : sources_) {
        const auto& entries = findings.entries;
        const auto found = source.kind == kind ? entries.find(id) : entries.end();
        if (found != entries.end() && (!best || order(found->second) < order(*best))) {
            winner = &source;
            best = &found->second;
        }
    }
    if (const auto former = added_.extract({kind, id});
        former && (!best || former.mapped() != std::pair(*winner, best->found.path.key)))
        table_.withdraw(former.mapped().first.name(), former.mapped().second);
    if (!best)
        return;
    added_.try_emplace({kind, id}, *winner, best->found.path.key);
    table_.add(winner->name(), with_settings(best->found.path));
}

} // namespace srpmd::discover
