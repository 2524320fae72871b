#include "agent/daemon/restart.hpp"

#include "agent/os/log.hpp"
#include "agent/os/service.hpp"

#include <atomic>
#include <fcntl.h>
#include <mutex>
#include <sys/stat.h>

namespace srpmd {
namespace {

constexpr Duration readiness_poll = 100ms;
/// The file's time shows when a run was killed, to within this.
constexpr Duration longest_heartbeat = 5s;
constexpr off_t largest_file = 16 << 20;

} // namespace

/// The file. Its time of modification is when srpmd last ran. Any thread may use it.
struct Restart::Store {
    explicit Store(std::string state_dir) : folder(std::move(state_dir)) {}

    std::string path() const { return folder + "/restart"; }

    /// The record and its time; nothing if there is none to be had.
    std::optional<std::pair<RestartRecord, Time>> load(Duration offset) const {
        const Fd file(open(path().c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
        if (!file && errno == ENOENT)
            return std::nullopt;
        struct stat about{};
        std::string text(file && fstat(file.get(), &about) == 0 ? std::min(about.st_size, largest_file) : 0, '\0');
        const auto record = file && read(file.get(), text.data(), text.size()) >= 0
                                ? decode_record(text, offset)
                                : tl::unexpected("cannot be read: " + error_text(errno));
        if (record)
            return std::pair(*record, Time(about.st_mtim.tv_sec * 1s + about.st_mtim.tv_nsec * 1ns - offset));
        log::warning("{} {}, so this graceful restart knows nothing of the last run", path(), record.error());
        return std::nullopt;
    }

    /// If the record is as before, it only renews the time.
    void save(const RestartRecord& record, Duration offset, bool is_last) {
        const std::lock_guard lock(mutex);
        if (std::exchange(closed, closed || is_last))
            return;
        const bool is_there = utimensat(AT_FDCWD, path().c_str(), nullptr, 0) == 0;
        if (is_there && record == written)
            return;
        error = replace_file(folder, "restart", encode_record(record, offset));
        written = error == 0 ? std::optional(record) : std::nullopt;
    }

    /// The next run is then no restart, but still knows which routes are rejected.
    void backdate() const {
        const std::array<timespec, 2> long_ago{};
        utimensat(AT_FDCWD, path().c_str(), long_ago.data(), 0);
    }

    const std::string folder;
    std::mutex mutex;
    std::optional<RestartRecord> written;
    bool closed = false;
    std::atomic<int> error = 0;
};

Restart::Restart(Loop& loop, Speaker& speaker, probe::Prober& prober, policy::Table& table,
                 std::function<bool()> is_ready)
    : loop_(loop),
      speaker_(speaker),
      prober_(prober),
      table_(table),
      is_ready_(std::move(is_ready)),
      timer_(loop, [this] { tick(); }) {}

void Restart::configure(const std::vector<bgpls::Neighbor>& neighbors, std::string folder, WallTime time_of_day) {
    offset_ = time_of_day.time_since_epoch() - now().time_since_epoch();
    longest_ = 0s;
    shortest_ = Duration::max();
    for (const bgpls::Neighbor& neighbor : neighbors) {
        longest_ = std::max(longest_, neighbor.restart_time.value_or(0s));
        shortest_ = std::min(shortest_, neighbor.restart_time.value_or(shortest_));
    }
    if (folder.empty() || !store_)
        store_ = folder.empty() ? nullptr : std::make_shared<Store>(std::move(folder));
    if (!std::exchange(has_begun_, true) && longest_ > 0s)
        begin();
    timer_.after(readiness_poll);
}

/// Without a record, the neighbors may still hold routes, so that counts as a restart too.
void Restart::begin() {
    auto [record, stopped] =
        (store_ ? store_->load(offset_) : std::nullopt).value_or(std::pair(RestartRecord(), now()));
    stopped = std::min(stopped, now());
    restarting_until_ = stopped + longest_;
    if (restarting_until_ > now())
        prober_.remember(std::move(record.answered));
    if (!record.has_rival_sources) // no stale route can then be active in place of one of ours
        table_.complete();
    speaker_.begin_restart(stopped, std::move(record.withholdings));
}

void Restart::tick() {
    const bool time_is_up = now() >= restarting_until_;
    if (time_is_up)
        table_.complete();
    if (restarting_until_ != Time::min() && (is_ready_() || time_is_up)) {
        restarting_until_ = Time::min();
        prober_.remember({});
        speaker_.end_restart();
    }
    if (restarting_until_ != Time::min())
        return timer_.after(readiness_poll);
    if (store_) {
        save(true);
        timer_.after(std::min(shortest_ / 20, longest_heartbeat));
    }
}

void Restart::save(bool in_background) {
    // While the neighbors hold the last run's routes, that run's record and time stay.
    if (!store_ || restarting_until_ != Time::min() || (in_background && saving_))
        return;
    auto write = [store = store_,
                  record = RestartRecord{prober_.answered(), speaker_.withholdings(), table_.has_rival_sources()},
                  offset = offset_, in_background] { store->save(record, offset, !in_background); };
    if (!in_background)
        return write();
    saving_ = true;
    loop_.offload(std::move(write), [this, store = store_, before = store_->error.load()] {
        saving_ = false;
        if (store->error != 0 && store->error != before)
            log::warning("cannot write {}: {}; a graceful restart will know less", store->path(),
                         error_text(store->error));
    });
}

void Restart::stop(bool for_good) {
    timer_.at(never);
    save(false);
    if (store_ && for_good)
        store_->backdate();
}

} // namespace srpmd
