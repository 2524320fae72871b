#include "agent/discover/frr.hpp"

#include "agent/discover/pathd.hpp"
#include "agent/host/vtysh.hpp"
#include "agent/os/log.hpp"

#include <sys/stat.h>

namespace srpmd::discover {
namespace {

const Source pathd{Source::frr};

} // namespace

Frr::Frr(Loop& loop, host::Network& network, Catalog& catalog)
    : loop_(loop), network_(network), catalog_(catalog), timer_(loop, [this] { poll(); }) {
    timer_.after(0s);
}

void Frr::configure(const config::Discovery& settings) {
    socket_dir_ = settings.frr_socket_dir;
    interval_ = settings.frr_poll_interval;
}

void Frr::poll() {
    Child::Command command = host::vtysh(
        socket_dir_, {"show yang operational-data /frr-pathd:pathd with-config pathd", "show sr-te policy detail"},
        "pathd");
    vtysh_.emplace(loop_, std::move(command), [this](Child::Result output) {
        vtysh_.reset();
        take(std::move(output));
    });
}

Frr::Incarnation Frr::incarnation() const {
    struct stat socket{};
    stat((socket_dir_ + "/pathd.vty").c_str(), &socket);
    return {socket.st_ino, socket.st_mtim.tv_sec, socket.st_mtim.tv_nsec};
}

void Frr::take(Child::Result output) {
    if (!output)
        return fail(output.error());
    if (const Incarnation current = incarnation(); std::exchange(incarnation_, current) != current) {
        catalog_.interrupt(pathd, now()); // it restarted between two polls, and may not have its configuration yet
        digest_.reset();
    }
    const size_t digest = std::hash<std::string>()(*output);
    if (digest == digest_)
        return timer_.after(interval_);
    const auto paths = std::make_shared<decltype(parse_pathd(""))>();
    loop_.offload([paths, text = std::move(*output)] { *paths = parse_pathd(text); },
                  [this, alive = std::weak_ptr(alive_), paths, digest] {
                      if (alive.expired())
                          return;
                      if (!*paths)
                          return fail(paths->error());
                      if (!std::exchange(last_error_, "").empty())
                          log::info("FRR's pathd answers again");
                      digest_ = digest;
                      publish(std::move(**paths));
                      timer_.after(interval_);
                  });
}

void Frr::publish(std::vector<Found> paths) {
    const std::set<PathId> differed = std::exchange(differing_, {});
    for (Found& found : paths) {
        auto lists = installed_lists(
            found.path, [this](Label label) { return network_.route(label).value_or(std::vector<host::NextHop>()); },
            [this](int ifindex) { return network_.find(ifindex)->name; });
        if (lists.empty())
            continue;
        differing_.insert(found.id());
        if (differed.contains(found.id()))
            found.path.lists = std::move(lists);
        else
            digest_.reset(); // the kernel may only be behind pathd, which the next poll will show
    }
    catalog_.replace(pathd, std::move(paths));
    has_answered_ = true;
}

void Frr::fail(const std::string& cause) {
    if (std::exchange(last_error_, cause) != cause)
        log::warning("cannot read FRR's policies: {}; check that pathd runs, {}", cause, host::vtysh_advice);
    catalog_.interrupt(pathd, now());
    digest_.reset();
    timer_.after(interval_);
}

} // namespace srpmd::discover
