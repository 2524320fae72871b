#include "agent/cli/replay/replayer.hpp"

#include "agent/os/errors.hpp"
#include "agent/status/table.hpp"
#include "agent/telemetry/events.hpp"

#include <cmath>
#include <fmt/core.h>
#include <numeric>

namespace srpmd::cli {
namespace {

/// A record without `settled_us` has the time that its probe was sent, so a loss lies up to a timeout in the past.
constexpr Duration most_disorder = 2min;

} // namespace

/// One route, whose lists become known as their probes come.
class Replayer::Run final : damping::Route::Owner, damping::Route::Observer {
public:
    Run(Replayer& owner, const RouteName& name, const Record& first)
        : owner_(owner),
          name_(name),
          tally_(owner.tallies_[name]),
          path_(owner.configured(name)),
          announced_(first.lists),
          now_(first.completed) {
        settings_ = path_                    ? path_->settings
                    : name.interface.empty() ? owner.config_.defaults
                                             : owner.config_.link_defaults.settings;
        for (const config::Link& link : owner.config_.links)
            if (link.interface == name.interface && link.far_end == name.key.endpoint)
                settings_ = link.settings;
    }
    ~Run() {
        owner_.deadlines_.erase({deadline_, &name_});
        owner_.lists_ -= lists_.size();
    }

    bool went_back(const Record& record) const { return record.completed < now_ - most_disorder; }
    bool was_reloaded(const Record& record) const { return record.lists != announced_; }

    void add(const Record& record) {
        now_ = std::max(now_, record.completed);
        const size_t index = place(record);
        route_.add(index, record.outcome, now_);
        schedule();

        ++tally_.probes;
        List& list = lists_[index];
        if (list.advertised.delay_us && record.outcome.round_trip) {
            list.advertised_delay.add(*list.advertised.delay_us);
            list.advertised_min.add(*list.advertised.min_us);
        }
        if (list.advertised.loss_percent)
            list.advertised_loss.add(*list.advertised.loss_percent);
    }

    void advance() {
        now_ = std::max(now_, deadline_);
        route_.advance(now_);
        schedule();
    }

private:
    struct List {
        bool seen = false;
        uint32_t id = 0;
        std::string name;
        damping::SegmentList config;
        bgpls::Metrics advertised;
        stamp::Samples advertised_delay; ///< at each probe of the open window
        stamp::Samples advertised_min;
        stamp::Samples advertised_loss;
    };

    void schedule() {
        if (deadline_ == route_.deadline())
            return;
        owner_.deadlines_.erase({deadline_, &name_});
        deadline_ = route_.deadline();
        owner_.deadlines_.emplace(deadline_, &name_);
    }

    void grow(size_t size) {
        if (owner_.lists_ + size - lists_.size() > config::max_sessions)
            throw BadInput(fmt::format("more than {} lists and links", config::max_sessions));
        owner_.lists_ += size - lists_.size();
        lists_.resize(size, {.config = {.settings = settings_}});
    }

    config::SharedSettings settings_of(const Record& record) const {
        for (size_t index = 0; path_ && index < path_->lists.size(); ++index)
            if (record.segment_list.empty() ? record.list_id == index + 1
                                            : record.segment_list == path_->lists[index].name)
                return path_->lists[index].settings;
        return settings_;
    }

    size_t place(const Record& record) {
        const auto is_it = [&](const List& list) {
            return list.seen && list.id == record.list_id && (list.id != 0 || list.name == record.segment_list);
        };
        size_t index = std::ranges::find_if(lists_, is_it) - lists_.begin();
        if (index < lists_.size() && lists_[index].config.weight == record.weight)
            return index;

        if (index == lists_.size()) {
            // Lists that are yet to come must be counted, since the first advertisement waits for them.
            grow(std::max<size_t>(lists_.size(), announced_));
            const size_t own = record.list_id - 1;
            index = own < lists_.size() && !lists_[own].seen
                        ? own
                        : std::ranges::find(lists_, false, &List::seen) - lists_.begin();
            grow(std::max(lists_.size(), index + 1));
            lists_[index] = {true, record.list_id, record.segment_list, {.settings = settings_of(record)}};
        }
        lists_[index].config.weight = record.weight;
        std::vector<damping::SegmentList> configs;
        for (List& list : lists_) {
            configs.push_back(list.config);
            list.config.continues = configs.size() - 1;
        }
        route_.configure(settings_, configs, now_);
        return index;
    }

    void measured(size_t index, const stamp::Measurement& window) override {
        const stamp::Samples advertised_delay = std::exchange(lists_[index].advertised_delay, {});
        const stamp::Samples advertised_min = std::exchange(lists_[index].advertised_min, {});
        const stamp::Samples advertised_loss = std::exchange(lists_[index].advertised_loss, {});
        const stamp::Samples& delay = window.values[stamp::delay][stamp::round_trip];
        const stamp::Samples& loss = window.values[stamp::loss][stamp::round_trip];
        if (!advertised_delay.empty() && delay.sum > 0)
            tally_.delay_error.add(100 * std::abs(advertised_delay.mean() / delay.mean() - 1));
        if (!advertised_min.empty() && delay.min > 0)
            tally_.min_error.add(100 * std::abs(advertised_min.mean() / delay.min - 1));
        if (!advertised_loss.empty() && !loss.empty())
            tally_.loss_error.add(std::abs(advertised_loss.mean() - loss.mean()));
    }
    void rolled_up(const stamp::Measurement& /*measurement*/) override {}
    void liveness_changed(size_t /*list*/, bool /*up*/, std::string_view /*reason*/) override {}

    void decided(damping::Reason reason) override {
        ++tally_.advertisements[static_cast<size_t>(reason)];
        const telemetry::Subject subject{.key = name_.key,
                                         .policy = name_.policy,
                                         .candidate_path = name_.candidate_path,
                                         .interface = name_.interface};
        std::vector<telemetry::AdvertisedList> advertised;
        for (List& list : lists_) {
            const auto index = static_cast<uint32_t>(advertised.size());
            advertised.push_back({subject, route_.advertised(index), list.config.settings->one_way});
            advertised.back().subject.segment_list = list.name;
            advertised.back().subject.list_id = list.id != 0 ? list.id : index + 1;
            advertised.back().subject.weight = list.config.weight;
            list.advertised = advertised.back().performance.round_trip;
        }
        const WallTime time(route_.last_decision()->first.time_since_epoch());
        owner_.output_(
            telemetry::advertisement(time, subject, reason, route_.advertised(), settings_->one_way, advertised));
    }

    Replayer& owner_;
    const RouteName& name_;
    Tally& tally_;
    const config::CandidatePath* path_;
    config::SharedSettings settings_;
    uint32_t announced_;
    Time now_;
    Time deadline_ = never;
    std::vector<List> lists_;
    damping::Route route_{*this, *this};
};

Replayer::Replayer(config::Config config, std::function<void(std::string_view)> output)
    : config_(std::move(config)), output_(std::move(output)) {}

Replayer::~Replayer() = default;

const config::CandidatePath* Replayer::configured(const RouteName& name) const {
    const auto policy = [](const bgpls::PathKey& key) { return std::pair(key.color, key.endpoint); };
    const auto policy_of = [&](const config::CandidatePath& path) { return policy(path.key); };
    for (const auto& path : std::ranges::equal_range(config_.paths, policy(name.key), {}, policy_of))
        if (name.key.discriminator != 0 ? path.key == name.key
                                        : path.name == name.candidate_path && path.key.origin == name.key.origin)
            return &path;
    return nullptr;
}

bool Replayer::add(const Record& record) {
    if (record.kind == Record::Kind::start)
        runs_.clear();
    if (record.kind == Record::Kind::withdrawal)
        runs_.erase(record.route);
    if (record.kind != Record::Kind::probe)
        return true;

    advance(record.completed);
    auto& [name, run] = *runs_.try_emplace(record.route).first;
    const bool went_back = run && run->went_back(record);
    if (!run || went_back || run->was_reloaded(record))
        run = std::make_unique<Run>(*this, name, record);
    run->add(record);
    return !went_back;
}

void Replayer::advance(Time now) {
    while (!deadlines_.empty() && deadlines_.begin()->first <= now)
        runs_.at(*deadlines_.begin()->second)->advance();
}

std::string format_summary(const std::map<RouteName, Tally>& tallies) {
    const auto mean_and_worst = [](status::Row& row, const stamp::Samples& errors) {
        for (const double error : {errors.empty() ? 0 : errors.mean(), double{errors.max}})
            row.push_back(errors.empty() ? "-" : fmt::format("{:.2f}%", error));
    };
    std::vector<status::Row> rows{{"ROUTE", "PROBES", "ADVERTISEMENTS", "DELAY OFF", "WORST", "LOSS OFF", "WORST",
                                   "MIN OFF", "WORST", "REASONS"}};
    for (const auto& [name, tally] : tallies) {
        const auto named = [](const std::string& given, const std::string& otherwise) {
            return given.empty() ? otherwise : given;
        };
        const std::string path = named(name.policy, fmt::format("{},{}", name.key.color, name.key.endpoint.str())) +
                                 "/" + named(name.candidate_path, std::to_string(name.key.discriminator));
        const uint64_t total = std::reduce(tally.advertisements.begin(), tally.advertisements.end());
        status::Row row{named(name.interface, path), std::to_string(tally.probes), std::to_string(total)};
        mean_and_worst(row, tally.delay_error);
        mean_and_worst(row, tally.loss_error);
        mean_and_worst(row, tally.min_error);
        std::string reasons;
        for (size_t reason = 0; reason < tally.advertisements.size(); ++reason)
            if (const uint64_t count = tally.advertisements[reason]; count > 0)
                reasons += fmt::format("{}{} {}", reasons.empty() ? "" : ", ", damping::reason_names[reason], count);
        row.push_back(named(reasons, "-"));
        rows.push_back(std::move(row));
    }
    return status::format_table(rows);
}

} // namespace srpmd::cli
