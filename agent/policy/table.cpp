#include "agent/policy/table.hpp"

#include "agent/os/log.hpp"
#include "agent/policy/election.hpp"

namespace srpmd::policy {
namespace {

using bgpls::PathKey;
using config::CandidatePath;
using config::SegmentList;

/// How long changes are applied before the loop's other work.
constexpr Duration slice = 2ms;

bool same_policy(const PathKey& a, const PathKey& b) {
    return a.color == b.color && a.endpoint == b.endpoint;
}

void log_change(const std::string& source, const PathKey& key, std::string_view change) {
    if (log::level == log::Level::debug && source != configuration_source)
        log::debug("{} {} the path of color {} to {} with discriminator {}", source, change, key.color,
                   key.endpoint.str(), key.discriminator);
}

telemetry::Subject subject_of(const CandidatePath& path, std::optional<size_t> list) {
    telemetry::Subject subject{path.key, path.policy_name, path.name};
    if (list) {
        subject.segment_list = path.lists[*list].name;
        subject.list_id = *list + 1;
        subject.weight = path.lists[*list].weight;
    }
    return subject;
}

std::optional<forwarding::Target> target_if_usable(const CandidatePath& path, const SegmentList& list) {
    if (!list.is_probed())
        return std::nullopt;
    return forwarding::target_of(path, list);
}

bgpls::Performance at_level(const bgpls::Performance& performance, const config::Settings& settings, unsigned level) {
    return settings.levels & level ? performance : bgpls::Performance();
}

} // namespace

class Table::Path final : monitor::Monitor::Owner {
public:
    explicit Path(Table& table) : table_(table), monitor_(table.pipeline_, *this) {}

    const CandidatePath& spec() const { return *spec_; }
    std::string_view source() const { return source_; }
    bool is(const Spec& spec) const { return spec_ == spec; }

    /// False if some list got no session.
    bool configure(Spec spec, std::string_view source) {
        const Spec former = std::exchange(spec_, std::move(spec)); // monitor_ reads it once more
        source_ = source;
        stale_ = true;
        std::vector<damping::SegmentList> lists;
        const CandidatePath& path = *spec_;
        lists.reserve(path.lists.size());
        for (const SegmentList& list : path.lists)
            lists.push_back({.weight = well_formed(list) ? list.weight : 0,
                             .settings = list.settings,
                             .keeps_share = path.uses_unresolved});
        return monitor_.configure({[&path](auto index) { return subject_of(path, index); },
                                   [&path](auto index) { return target_if_usable(path, path.lists[index]); }},
                                  path.settings, std::move(lists));
    }

    /// RFC 9256 section 5. A source that forwards on the path knows better than our own look at the first segments.
    bool valid() const {
        for (size_t i = 0; i < spec_->lists.size(); ++i)
            if (well_formed(spec_->lists[i]) && resolved(i))
                return true;
        return spec_->chosen.value_or(false);
    }

    /// Whether valid() is known, and not only the lack of a list that is known to be valid.
    bool evaluated() const {
        for (size_t i = 0; i < spec_->lists.size(); ++i)
            if (spec_->signaled && well_formed(spec_->lists[i]) && !monitor_.resolved(i))
                return valid();
        return true;
    }

    bool settle() {
        if (provisional_) {
            has_bad_news_ = monitor_.cut_wait_short();
            if (!must_wait())
                advertise(has_bad_news_);
        }
        return !provisional_;
    }

    /// The table has become complete.
    void confirm() {
        if (active_ && has_bad_news_)
            advertise(true);
    }

    void set_active(bool active) {
        const bool changed = std::exchange(active_, active) != active;
        if (std::exchange(stale_, false) || changed)
            advertise(has_route_);
    }

    void withdraw(std::string_view reason) {
        monitor_.report_withdrawal(reason);
        table_.speaker_.withdraw(spec_->key);
    }

    PathStatus status(Time time) const {
        PathStatus status{spec_,   std::string(source_),          valid(),
                          active_, monitor_.route().advertised(), monitor_.route().last_decision()};
        status.lists.reserve(spec_->lists.size());
        for (const SegmentList& list : spec_->lists) {
            SessionStatus& session = status.lists.emplace_back(monitor_.status(status.lists.size(), time));
            if (!list.is_probed())
                session.down_reason = list.unusable.empty() ? "it has no segments" : list.unusable;
        }
        return status;
    }

private:
    /// That we cannot probe a list that the router has is no sign that it cannot use it.
    bool resolved(size_t list) const {
        return monitor_.resolved(list).value_or(!spec_->signaled && well_formed(spec_->lists[list]));
    }

    /// A source that is still to be heard may have a better path.
    bool may_be_outranked() const { return active_ && !table_.is_complete_; }
    bool must_wait() const { return !has_bad_news_ && (!monitor_.is_settled() || may_be_outranked()); }

    void decided(damping::Reason reason) override {
        monitor_.report_advertisement(reason);
        if (!stale_) // else the election that follows will advertise it
            advertise(is_urgent(reason));
    }

    void resolution_changed() override {
        stale_ = true;
        table_.elect(spec_->key);
    }

    void advertise(bool urgent) {
        const damping::Route& route = monitor_.route();
        provisional_ = must_wait();
        const bool active = active_ && !(has_bad_news_ && may_be_outranked());
        bgpls::PathState state{.policy_name = spec_->policy_name,
                               .name = spec_->name,
                               .preference = spec_->preference,
                               .priority = spec_->priority,
                               .active = active,
                               .valid = valid(),
                               .provisioned = spec_->key.origin != bgpls::Origin::configuration,
                               .evaluated = evaluated(),
                               .drops_upon_invalid = spec_->drops_upon_invalid,
                               .dropping = active && !valid(),
                               .provisional = provisional_,
                               .binding_sid = spec_->binding_sid,
                               .performance = at_level(route.advertised(), *spec_->settings, bgpls::path_level)};
        const bool has_ids =
            std::ranges::any_of(spec_->lists, [](const SegmentList& list) { return list.id.has_value(); });
        state.lists.reserve(spec_->lists.size());
        for (const SegmentList& list : spec_->lists) {
            const auto index = static_cast<uint32_t>(state.lists.size());
            state.lists.push_back({list.id.value_or(has_ids ? 0 : index + 1), list.weight, list.segments,
                                   spec_->explicit_path, well_formed(list), resolved(index),
                                   at_level(route.advertised(index), *list.settings, bgpls::list_level), list.srv6});
        }
        table_.speaker_.advertise(spec_->key, std::move(state), urgent);
        has_route_ = true;
    }

    Table& table_;
    Spec spec_;
    std::string_view source_; ///< a key of sources_, which keeps them all
    bool active_ = false;
    bool has_route_ = false;
    bool provisional_ = false;
    bool has_bad_news_ = false; ///< it came during a restart
    bool stale_ = false;        ///< the route does not show the latest state
    monitor::Monitor monitor_;
};

Table::Table(Loop& loop, monitor::Pipeline& pipeline, Speaker& speaker)
    : pipeline_(pipeline), speaker_(speaker), timer_(loop, [this] { reconcile_some(); }) {}

Table::~Table() = default;

void Table::add(const std::string& source, CandidatePath path) {
    Spec& known = sources_[source][path.key];
    if (known && *known == path)
        return;
    log_change(source, path.key, known ? "changes" : "adds");
    touch(path.key);
    known = std::make_shared<const CandidatePath>(std::move(path));
}

void Table::withdraw(const std::string& source, const PathKey& key) {
    if (sources_[source].erase(key) == 0)
        return;
    log_change(source, key, "withdraws");
    touch(key);
}

void Table::replace(const std::string& source, std::vector<CandidatePath> paths) {
    if (!std::ranges::is_sorted(paths, {}, &CandidatePath::key))
        std::ranges::sort(paths, {}, &CandidatePath::key);
    std::erase_if(sources_[source], [&](const auto& known) {
        const bool gone = !std::ranges::binary_search(paths, known.first, {}, &CandidatePath::key);
        if (gone)
            touch(known.first);
        return gone;
    });
    for (CandidatePath& path : paths)
        add(source, std::move(path));
}

void Table::when_reconciled(Callback callback) {
    waiting_.push_back(std::move(callback));
    timer_.no_later_than(now());
}

void Table::touch(const PathKey& key) {
    if (touched_.empty())
        timer_.no_later_than(now());
    touched_.insert(touched_.end(), key);
}

void Table::reconcile_some() {
    for (const Time until = now() + slice; !touched_.empty() && now() < until;) {
        // A policy changes as a whole, so that no route claims to be active only because its rival is not there yet.
        const PathKey policy = *touched_.begin();
        while (!touched_.empty() && same_policy(*touched_.begin(), policy))
            reconcile(touched_.extract(touched_.begin()).value());
        elect(policy);
    }
    if (touched_.empty() && std::exchange(freed_sessions_, false))
        touched_ = starved_;
    if (!touched_.empty())
        return timer_.after(0s);
    for (const Callback& callback : std::exchange(waiting_, {}))
        callback();
}

void Table::reconcile(const PathKey& key) {
    const std::pair<const std::string, Paths>* source = nullptr;
    for (const auto& each : sources_)
        if (each.second.contains(key) && (!source || each.first == configuration_source))
            source = &each;
    const bool starved = starved_.erase(key) > 0;
    const auto found = paths_.find(key);
    if (!source) {
        if (found != paths_.end()) {
            found->second->withdraw("removed");
            paths_.erase(found);
            freed_sessions_ = true;
        }
        return;
    }
    const Spec& spec = source->second.at(key);
    const bool known = found != paths_.end();
    if (known && found->second->is(spec) && !starved)
        return;
    freed_sessions_ |= known && !found->second->is(spec);
    Path& path = known ? *found->second : *(paths_[key] = std::make_unique<Path>(*this));
    if (!path.configure(spec, source->first))
        starved_.insert(key);
}

void Table::elect(const PathKey& policy) {
    const auto first = paths_.lower_bound({policy.color, policy.endpoint, bgpls::Origin()});
    const auto last =
        std::find_if_not(first, paths_.end(), [&](const auto& path) { return same_policy(path.first, policy); });
    const Path* best = nullptr;
    for (auto each = first; each != last; ++each) {
        const Path& path = *each->second;
        if (path.spec().chosen.value_or(path.valid()) && (!best || preferred(path.spec(), best->spec())))
            best = &path;
    }
    // RFC 9256 section 8.2
    if (!best && std::all_of(first, last, [](const auto& each) { return each.second->evaluated(); }))
        for (auto each = first; each != last; ++each)
            if (const Path& path = *each->second; path.spec().drops_upon_invalid && path.spec().chosen != false &&
                                                  (!best || preferred(path.spec(), best->spec())))
                best = &path;
    // The kernel steers several prefixes over different lists to one endpoint, all at once.
    const auto is_also_used = [&](const Path& path) {
        return best && path.source() == best->source() && path.spec().chosen == true;
    };
    for (auto each = first; each != last; ++each)
        each->second->set_active(each->second.get() == best || is_also_used(*each->second));
}

void Table::complete() {
    if (is_complete_)
        return;
    when_reconciled([this] {
        if (!std::exchange(is_complete_, true))
            for (const auto& [key, path] : paths_)
                path->confirm();
    });
}

bool Table::has_rival_sources() const {
    const auto are_rivals = [](const auto& a, const auto& b) {
        return same_policy(a.first, b.first) && a.second->source() != b.second->source();
    };
    return std::ranges::adjacent_find(paths_, are_rivals) != paths_.end();
}

bool Table::settle() {
    bool all = is_complete_ && touched_.empty();
    for (const auto& [key, path] : paths_)
        all &= path->settle();
    return all;
}

std::vector<PathStatus> Table::status() const {
    std::vector<PathStatus> paths;
    paths.reserve(paths_.size());
    const Time time = now();
    for (const auto& [key, path] : paths_)
        paths.push_back(path->status(time));
    return paths;
}

} // namespace srpmd::policy
