#include "agent/discover/destinations.hpp"

namespace srpmd::discover {
namespace {

constexpr uint64_t probes_each = 10;
constexpr Duration probe_interval = 50ms;
constexpr Duration review_interval = 100ms;
constexpr Duration longest_pause = 16s;
/// The last node may yet be given the address.
constexpr Duration customer_pause = 10min;
constexpr size_t most_at_once = 256;

forwarding::Target to_last_node(forwarding::Target target) {
    target.endpoint = target.segments.sids.empty() ? Address() : target.segments.sids.back();
    target.steering.endpoint = config::Steering::last_node;
    return target;
}

forwarding::Target brisk(const forwarding::Target& target) {
    return target.with([](config::Probing& probing) { probing.interval = probe_interval; });
}

} // namespace

/// A session that sends a few probes and counts their replies.
class Burst final : probe::Prober::Client {
public:
    Burst(probe::Prober& prober, forwarding::Target target)
        : prober_(prober), target_(std::move(target)), id_(prober.open(*this)) {
        if (id_ != 0)
            prober_.stop_after(id_, probes_each);
    }
    Burst(const Burst&) = delete;
    Burst& operator=(const Burst&) = delete;
    ~Burst() {
        if (id_ != 0)
            prober_.close(id_);
    }

    bool is_over() const { return id_ == 0 || prober_.report(id_).totals.sent == probes_each; }
    uint64_t replies() const { return id_ == 0 ? 0 : prober_.report(id_).totals.received; }

private:
    forwarding::Target target() const override { return target_; }
    void completed(const stamp::Outcome&, Time) override {}
    void resolution_changed() override {}

    probe::Prober& prober_;
    forwarding::Target target_;
    probe::Prober::Id id_;
};

class Destinations::Trial {
public:
    Trial(probe::Prober& prober, const forwarding::Target& target)
        : destination_(prober, brisk(target)), last_node_(prober, brisk(to_last_node(target))) {}

    Destination result() const {
        if (destination_.replies() > 0)
            return Destination::answers;
        if (!destination_.is_over() || !last_node_.is_over())
            return Destination::unasked;
        return last_node_.replies() >= probes_each / 2 ? Destination::customer : Destination::silent;
    }

private:
    Burst destination_;
    Burst last_node_;
};

Destinations::Destinations(Loop& loop, probe::Prober& prober, Callback changed)
    : prober_(prober), changed_(std::move(changed)), timer_(loop, [this] { review(); }) {}

Destinations::~Destinations() = default;

Destination Destinations::ask(const config::CandidatePath& path) {
    const auto list = std::ranges::find_if(path.lists, &config::SegmentList::is_probed);
    // In loopback mode the probe turns round by itself, and asks nobody.
    if (list == path.lists.end() || list->settings->probing.mode == config::Mode::loopback)
        return Destination::silent;
    const forwarding::Target target = forwarding::target_of(path, *list);
    const auto [first, end] = entries_.equal_range(target.endpoint);
    auto entry = std::find_if(first, end, [&](const auto& each) { return each.second.target == target; });
    if (entry == end) {
        // A destination keeps its endpoint when its route changes, until the new list shows otherwise.
        const Destination so_far = first == end ? Destination::unasked : first->second.answer;
        entry = entries_.emplace(target.endpoint, Entry{target, so_far});
        timer_.no_later_than(now());
    }
    entry->second.wanted = true;
    return entry->second.answer;
}

void Destinations::forget_others() {
    std::erase_if(entries_, [](const auto& entry) { return !entry.second.wanted; });
    for (auto& [address, entry] : entries_)
        entry.wanted = false;
}

bool Destinations::is_asking() const {
    return std::ranges::any_of(entries_, [](const auto& entry) { return entry.second.answer == Destination::unasked; });
}

void Destinations::review() {
    const Time time = now();
    bool changed = false;
    size_t running = 0;
    for (auto& [address, entry] : entries_) {
        const Destination result = entry.trial ? entry.trial->result() : Destination::unasked;
        if (result != Destination::unasked) {
            entry.trial.reset();
            // Silence overturns nothing, and is asked about again.
            if (result != Destination::silent || entry.answer == Destination::unasked)
                changed |= std::exchange(entry.answer, result) != result;
            entry.pause = std::min(2 * entry.pause, longest_pause);
            entry.due = result == Destination::silent     ? time + entry.pause
                        : result == Destination::customer ? time + customer_pause
                                                          : never;
        }
        running += entry.trial != nullptr;
    }
    Time next = never;
    std::vector<Entry*> waiting;
    for (auto& [address, entry] : entries_) {
        if (!entry.trial && entry.due <= time)
            waiting.push_back(&entry);
        next = std::min(next, entry.due);
    }
    std::ranges::sort(waiting, {}, &Entry::due); // or thousands of silent ones would keep a new one waiting for ever
    for (Entry* entry : std::span(waiting).first(std::min(waiting.size(), most_at_once - running)))
        entry->trial = std::make_unique<Trial>(prober_, entry->target);
    timer_.at(std::max(next, time + review_interval));
    if (changed)
        changed_();
}

} // namespace srpmd::discover
