// What the sources of policies have found, and so what is added to the table of policies. It has no I/O.
#pragma once

#include "agent/config/candidate_path.hpp"
#include "agent/config/discovery.hpp"

#include <functional>
#include <map>

namespace srpmd::discover {

constexpr size_t max_lists = 256; ///< of one path

struct Source {
    enum Kind : uint8_t { frr, kernel, bgp };

    Kind kind;
    std::string neighbor; ///< its name

    std::string name() const;
    auto operator<=>(const Source&) const = default;
};

/// What a source knows a path by. Its key may change under this: pathd draws new discriminators when it restarts.
struct PathId {
    uint32_t color = 0;
    Address endpoint;
    uint32_t number = 0; ///< FRR's preference, a kernel route's discriminator or BGP's distinguisher

    auto operator<=>(const PathId&) const = default;
};

struct Found {
    uint32_t number = 0;
    config::CandidatePath path; ///< without settings
    /// Of the neighbors that offer one PathId, that with the lowest wins.
    std::tuple<int64_t, size_t, Address> rank;

    PathId id() const { return {path.key.color, path.key.endpoint, number}; }
};

/// A source calls add(), withdraw() or replace() as it learns things, and interrupt() when it cannot any more.
class Catalog {
public:
    struct Table {
        std::function<void(const std::string& source, config::CandidatePath path)> add;
        std::function<void(const std::string& source, const bgpls::PathKey& key)> withdraw;
    };

    explicit Catalog(Table table) : table_(std::move(table)) {}

    void configure(std::vector<config::Profile> profiles, Duration hold_time);

    /// As it would be added.
    config::CandidatePath with_settings(config::CandidatePath path) const;

    /// False if the source would have more than `limit` paths that are not stale, or more lists than can be probed.
    bool add(const Source& source, Found found, size_t limit = config::max_sessions);
    void withdraw(const Source& source, const PathId& id);
    /// Withdraws what else it added, but not what is stale: a source that has just started knows too little.
    void replace(const Source& source, std::vector<Found> all);
    /// Makes its paths stale. They stay until they are added again, or for the hold time.
    void interrupt(const Source& source, Time now);
    /// The same, for another time than the hold time. Paths that were stale already go (RFC 4724 section 4.2).
    void interrupt_until(const Source& source, Time expires);
    /// Its stale paths are still measured, but none of them is active.
    void disown(const Source& source);
    /// It has added all that it has, so the stale ones go.
    void complete(const Source& source);
    void remove(const Source& source);

    /// Returns how many stale paths went.
    size_t expire(Time now);
    size_t stale() const;

private:
    struct Entry {
        Found found;
        Time expires = never;
    };
    struct Findings {
        std::map<PathId, Entry> entries;
        size_t stale = 0;
        size_t lists = 0;
    };

    void mark_stale(const Source& source, Time expires);
    void erase_if(const Source& source, const std::function<bool(const PathId&, const Entry&)>& goes);
    void choose(Source::Kind kind, const PathId& id);

    Table table_;
    std::vector<config::Profile> profiles_;
    Duration hold_time_{};
    std::map<Source, Findings> sources_;
    std::map<std::pair<Source::Kind, PathId>, std::pair<Source, bgpls::PathKey>> added_;
};

} // namespace srpmd::discover
