#include "agent/daemon/daemon.hpp"

#include "agent/bgp/sequence_file.hpp"
#include "agent/control/server.hpp"
#include "agent/daemon/restart.hpp"
#include "agent/datapath/timestamping.hpp"
#include "agent/discover/discovery.hpp"
#include "agent/discover/frr_links.hpp"
#include "agent/link/links.hpp"
#include "agent/os/log.hpp"
#include "agent/os/service.hpp"
#include "agent/policy/table.hpp"
#include "agent/reflector/server.hpp"

#include <csignal>
#include <malloc.h>

namespace srpmd {
namespace {

using config::Config;
using Reloaded = std::function<void(const std::string& error)>;

/// Sends the log through a queue while it lives, so that a stalled reader of standard error holds nothing up.
class QueuedLog {
public:
    QueuedLog() {
        log::redirect([this](std::string_view line) { sink_.write(line); });
    }
    ~QueuedLog() { log::redirect({}); }

private:
    telemetry::Sink sink_{STDERR_FILENO};
};

/// Loads the eBPF programs, then gives up what only that needed. It comes before any thread, which would keep it all.
std::unique_ptr<datapath::Datapath> load_and_drop(Loop& loop, host::Network& network, host::Clock& clock,
                                                  const Config& config) {
    auto datapath = datapath::load_datapath(loop, network, clock, config.timestamps, config.attach);
    keep_only_capabilities(true, true, datapath != nullptr, true);
    return datapath;
}

void check_reloadable(const Config& running, const Config& next) {
    const std::pair<const char*, bool> fixed[] = {{"timestamps", next.timestamps != running.timestamps},
                                                  {"attach", next.attach != running.attach},
                                                  {"control-socket", next.control_socket != running.control_socket},
                                                  {"state-dir", next.state_dir != running.state_dir}};
    for (const auto& [name, changed] : fixed)
        if (changed)
            throw BadInput(fmt::format("{}: a change to this setting needs a restart", name));
}

bool uses_documentation_number(const Config& config) {
    const bgpls::RoundTripCodes& codes = config.identity.round_trip;
    const bool has_only_links = config.paths.empty() && (!config.links.empty() || config.exports());
    return !config.neighbors.empty() && (!has_only_links || config.discovers_policies()) &&
           codes.enterprise == bgpls::RoundTripCodes().enterprise &&
           std::ranges::max(codes.types) >= bgpls::RoundTripCodes().types.front();
}

class Daemon {
public:
    Daemon(const Arguments& arguments, Config config);
    void run() { loop_.run(); }

private:
    /// What a configuration needs and the host may refuse. All of it is got before anything is changed.
    struct Acquired {
        std::unique_ptr<telemetry::Sink> telemetry;
        std::unique_ptr<reflector::Server> responder;
        std::unique_ptr<control::MetricsServer> metrics;
        std::optional<SequenceFile> sequence;
    };

    Fd claim_state_dir(const Config& config) const;
    std::unique_ptr<control::ControlServer> serve_control(const Config& config);
    control::Handlers handlers();
    Acquired acquire(const Config& next);
    void apply(Config next, Acquired acquired);
    void reload(Reloaded done);
    void load_again();
    void end_reload(const std::string& error, const std::vector<Reloaded>& askers);
    void stop(bool for_good);
    bool is_ready();
    std::string restart_folder(const Config& config);
    Status status(bool sessions) const;

    const Arguments& arguments_;
    Config config_; ///< without its paths and links
    Time started_ = now();
    Loop loop_;
    Fd state_lock_;
    std::unique_ptr<control::ControlServer> control_;
    host::Network network_{loop_};
    host::Clock clock_{loop_};
    std::unique_ptr<datapath::Datapath> datapath_;
    QueuedLog log_;
    std::unique_ptr<telemetry::Sink> telemetry_;
    std::unique_ptr<reflector::Server> responder_;
    probe::Prober prober_{loop_, network_, clock_, datapath_.get()};
    monitor::Pipeline pipeline_{loop_, prober_, clock_};
    std::optional<SequenceFile> sequence_;
    discover::Discovery discovery_{
        loop_,
        network_,
        prober_,
        {[this](const std::string& source, config::CandidatePath path) { table_.add(source, std::move(path)); },
         [this](const std::string& source, const bgpls::PathKey& key) { table_.withdraw(source, key); }}};
    Speaker speaker_;
    policy::Table table_{loop_, pipeline_, speaker_};
    link::Links links_{loop_, network_, pipeline_, speaker_};
    discover::FrrLinks frr_links_{loop_, [this](auto links) { links_.set_discovered(std::move(links)); }};
    Restart restart_{loop_, speaker_, prober_, table_, [this] { return is_ready(); }};
    std::unique_ptr<control::MetricsServer> metrics_;
    Timer watchdog_;
    std::vector<Reloaded> askers_; ///< of a reload that has not begun
    bool reloading_ = false;
    bool stopping_ = false;
    uint64_t reloads_applied_ = 0;
    uint64_t reloads_rejected_ = 0;
};

Daemon::Daemon(const Arguments& arguments, Config config)
    : arguments_(arguments),
      state_lock_(claim_state_dir(config)),
      control_(serve_control(config)),
      datapath_(load_and_drop(loop_, network_, clock_, config)),
      speaker_(loop_, {[this](const auto&... change) {
                           telemetry_->write(telemetry::neighbor(pipeline_.time_of_day(), change...));
                       },
                       &discovery_}),
      watchdog_(loop_, [this] {
          notify("WATCHDOG=1");
          watchdog_.after(*watchdog_interval() / 3);
      }) {
    loop_.on_signal(SIGTERM, [this] { stop(false); });
    loop_.on_signal(SIGINT, [this] { stop(true); });
    loop_.on_signal(SIGHUP, [this] { reload([](const std::string&) {}); });
    Acquired acquired = acquire(config);
    if (uses_documentation_number(config))
        log::info("enterprise-number {} is for documentation (RFC 5612): set your own before production",
                  config.identity.round_trip.enterprise);
    apply(std::move(config), std::move(acquired));
    if (watchdog_interval())
        watchdog_.after(0s);
    table_.when_reconciled([] {
        malloc_trim(0); // the file's parse tree
        notify("READY=1");
    });
}

/// Only BGP-LS-SPF and graceful restart keep state, so the default folder is left alone until one is in use.
Fd Daemon::claim_state_dir(const Config& config) const {
    return config.state_dir != Config().state_dir ? lock_state_dir(config.state_dir) : Fd();
}

std::unique_ptr<control::ControlServer> Daemon::serve_control(const Config& config) {
    if (config.control_socket == Config().control_socket && access("/run", W_OK) != 0 &&
        access("/run/srpmd", W_OK) != 0) {
        log::warning("srpmctl cannot reach this daemon, which may not make {}; set control-socket",
                     config.control_socket);
        return nullptr;
    }
    return std::make_unique<control::ControlServer>(loop_, config.control_socket, handlers());
}

control::Handlers Daemon::handlers() {
    return {[this](bool sessions) { return status(sessions); }, [this](Reloaded done) { reload(std::move(done)); }};
}

Daemon::Acquired Daemon::acquire(const Config& next) {
    Acquired acquired;
    if (!telemetry_ || next.telemetry != config_.telemetry)
        acquired.telemetry = std::make_unique<telemetry::Sink>(next.telemetry);
    if (next.reflect && (!responder_ || next.reflector.port != config_.reflector.port))
        acquired.responder = std::make_unique<reflector::Server>(loop_, network_, clock_, next.reflector);
    if (!next.metrics.empty() && next.metrics != config_.metrics)
        acquired.metrics = std::make_unique<control::MetricsServer>(loop_, next.metrics, handlers());
    if (next.offers(bgpls::bgp_ls_spf) && !sequence_) {
        if (!state_lock_)
            state_lock_ = lock_state_dir(next.state_dir);
        acquired.sequence.emplace(next.state_dir, pipeline_.time_of_day());
    }
    if (next.probes())
        prober_.start();
    return acquired;
}

void Daemon::apply(Config next, Acquired acquired) {
    log::level = next.log_level;
    clock_.set_synchronized(next.clock_synchronized);
    if (acquired.responder || !next.reflect)
        responder_ = std::move(acquired.responder);
    if (responder_)
        responder_->configure(next.reflector);
    if (acquired.metrics || next.metrics.empty())
        metrics_ = std::move(acquired.metrics);
    if (datapath_) {
        datapath_->serve_reflector(next.reflect ? &next.reflector : nullptr);
        datapath_->attach(next.interfaces);
    }
    if (acquired.telemetry) {
        // The former sink may wait a second for its reader, which the loop must not.
        if (std::shared_ptr former = std::exchange(telemetry_, std::move(acquired.telemetry)))
            loop_.offload([former = std::move(former)]() mutable { former.reset(); }, [] {});
        telemetry_->write(telemetry::start(pipeline_.time_of_day(), prober_.timestamps()));
    }
    pipeline_.set_telemetry(*telemetry_, next.telemetry_probes);
    prober_.configure(next.sources, next.max_probe_rate);
    restart_.configure(next.neighbors, restart_folder(next), pipeline_.time_of_day());
    speaker_.configure(next.identity, next.neighbors);
    if (acquired.sequence)
        sequence_ = std::move(acquired.sequence);
    speaker_.configure_spf(next.spf_timers, next.offers(bgpls::bgp_ls_spf) ? &*sequence_ : nullptr);
    discovery_.configure(next);
    links_.configure(std::exchange(next.links, {}), next.discovery.frr_socket_dir);
    frr_links_.configure(next);
    table_.replace(policy::configuration_source, std::exchange(next.paths, {}));
    config_ = std::move(next);
}

void Daemon::reload(Reloaded done) {
    askers_.push_back(std::move(done));
    if (!reloading_)
        load_again();
}

void Daemon::load_again() {
    reloading_ = true;
    notify("RELOADING=1");
    telemetry_->reopen();
    const auto loaded = std::make_shared<tl::expected<Config, std::string>>();
    const auto load = [&arguments = arguments_, loaded] {
        try {
            *loaded = config::load(arguments);
        } catch (const std::exception& error) {
            *loaded = tl::make_unexpected(std::string(error.what()));
        }
    };
    loop_.offload(load, [this, loaded, askers = std::exchange(askers_, {})] {
        if (!*loaded || stopping_)
            return end_reload(stopping_ ? "srpmd is stopping" : loaded->error(), askers);
        Acquired acquired;
        try {
            check_reloadable(config_, **loaded);
            acquired = acquire(**loaded);
        } catch (const std::runtime_error& error) {
            return end_reload(error.what(), askers);
        }
        apply(std::move(**loaded), std::move(acquired));
        table_.when_reconciled([this, askers] { end_reload("", askers); });
    });
}

void Daemon::end_reload(const std::string& error, const std::vector<Reloaded>& askers) {
    if (error.empty())
        log::info("reloaded the configuration");
    else
        log::write("", "the configuration is unchanged: " + error);
    ++(error.empty() ? reloads_applied_ : reloads_rejected_);
    telemetry_->write(telemetry::config(pipeline_.time_of_day(), error));
    loop_.offload([] { malloc_trim(0); }, [] {});
    notify("READY=1");
    reloading_ = false;
    for (const Reloaded& asker : askers)
        asker(error);
    if (!askers_.empty() && !reloading_)
        load_again();
}

void Daemon::stop(bool for_good) {
    if (std::exchange(stopping_, true))
        return;
    notify("STOPPING=1");
    restart_.stop(for_good);
    speaker_.shut_down(for_good, [this] { links_.shut_down([this] { loop_.stop(); }); });
}

/// Whether the routes are all there, and say all that they will.
bool Daemon::is_ready() {
    const bool has_heard_sources = discovery_.has_caught_up() && speaker_.has_heard_controllers();
    if (has_heard_sources)
        table_.complete();
    const bool paths_settled = table_.settle();
    return links_.settle() && paths_settled && has_heard_sources;
}

/// Empty if graceful restart is off, or must do without a folder.
std::string Daemon::restart_folder(const Config& config) try {
    if (std::ranges::none_of(config.neighbors, [](const auto& each) { return each.restart_time.has_value(); }))
        return {};
    if (!state_lock_)
        state_lock_ = lock_state_dir(config.state_dir);
    return config.state_dir;
} catch (const Failure& failure) {
    log::warning("{}; a graceful restart will know nothing of this run", failure.what());
    return {};
}

Status Daemon::status(bool sessions) const {
    Status status{.now = now(),
                  .started = started_,
                  .clock = clock_.get(),
                  .timestamps = prober_.timestamps(),
                  .bgp = speaker_.status(),
                  .prober = prober_.counters(),
                  .telemetry = telemetry_->counters(),
                  .stale_paths = discovery_.stale(),
                  .reloads_applied = reloads_applied_,
                  .reloads_rejected = reloads_rejected_};
    if (sessions) {
        status.paths = table_.status();
        status.links = links_.status();
    }
    if (responder_)
        status.reflector = responder_->counters();
    if (datapath_)
        datapath_->add_counters(status.reflector);
    return status;
}

} // namespace

void run_daemon(const Arguments& arguments, Config config) {
    log::level = config.log_level;
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
    Daemon(arguments, std::move(config)).run();
}

} // namespace srpmd
