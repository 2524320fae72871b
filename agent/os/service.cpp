#include "agent/os/service.hpp"

#include <fcntl.h>
#include <filesystem>
#include <fmt/core.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <systemd/sd-daemon.h>

namespace srpmd {

void notify(std::string_view state) {
    sd_notify(0, std::string(state).c_str());
}

std::optional<Duration> watchdog_interval() {
    uint64_t us = 0;
    if (sd_watchdog_enabled(0, &us) <= 0)
        return std::nullopt;
    return std::chrono::microseconds(us);
}

void keep_only_capabilities(bool net_raw, bool net_admin, bool bpf, bool net_bind_service) {
    using Capabilities = std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)>;
    const auto require = [](bool done) {
        if (!done)
            throw Failure(fmt::format("cannot drop capabilities: {}", error_text(errno)));
    };
    const Capabilities held(cap_get_proc(), cap_free);
    const Capabilities kept(cap_init(), cap_free);
    require(held && kept);
    const auto keep = [&](cap_value_t capability) {
        cap_flag_value_t value = CAP_CLEAR;
        cap_get_flag(held.get(), capability, CAP_PERMITTED, &value);
        for (const cap_flag_t set : {CAP_PERMITTED, CAP_EFFECTIVE})
            cap_set_flag(kept.get(), set, 1, &capability, value);
        return value == CAP_SET;
    };
    keep(CAP_DAC_OVERRIDE);
    keep(CAP_DAC_READ_SEARCH);
    if (net_raw)
        keep(CAP_NET_RAW);
    if (net_admin)
        keep(CAP_NET_ADMIN);
    if (net_bind_service)
        keep(CAP_NET_BIND_SERVICE);
    if (bpf && !keep(CAP_BPF))
        keep(CAP_SYS_ADMIN); // which the kernel takes in its place
    require(cap_set_proc(kept.get()) == 0);
    require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0); // or root would get them all back with the next exec
}

Fd lock_state_dir(const std::string& path) {
    const auto failure = [&](const std::string& cause) {
        return Failure(fmt::format("state-dir {}: {}", path, cause));
    };
    std::error_code error;
    if (std::filesystem::create_directories(path, error); error)
        throw failure(error.message());
    Fd file(open((path + "/lock").c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
    if (!file)
        throw failure("cannot open its lock file: " + error_text(errno));

    // A record lock ends with its process, and names its holder with nothing written to a disk that may be full.
    struct flock lock{.l_type = F_WRLCK, .l_whence = SEEK_SET};
    if (fcntl(file.get(), F_SETLK, &lock) == 0)
        return file;
    if (errno != EAGAIN && errno != EACCES)
        throw failure("cannot lock it: " + error_text(errno));
    fcntl(file.get(), F_GETLK, &lock);
    throw failure(fmt::format("another srpmd{} is using it; stop that one, or choose another state-dir",
                              lock.l_pid > 0 ? fmt::format(" (pid {})", lock.l_pid) : ""));
}

int replace_file(const std::string& folder, const std::string& name, std::string_view text) {
    const std::string path = folder + '/' + name;
    const std::string draft = path + ".new";
    const Fd directory(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    const Fd file(open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0640));
    if (!directory || !file)
        return errno;
    errno = ENOSPC; // for a short write
    if (write(file.get(), text.data(), text.size()) == std::ssize(text) && fsync(file.get()) == 0 &&
        rename(draft.c_str(), path.c_str()) == 0 && fsync(directory.get()) == 0)
        return 0;
    const int error = errno;
    unlink(draft.c_str());
    return error;
}

} // namespace srpmd
