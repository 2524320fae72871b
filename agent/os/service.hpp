// What a system service owes its host: word to the service manager, few privileges, and a single instance.
#pragma once

#include "agent/os/socket.hpp"
#include "wire/time.hpp"

namespace srpmd {

/// Tells systemd a state of sd_notify(3), such as "READY=1". Does nothing when systemd is not listening.
void notify(std::string_view state);

/// How long systemd waits for "WATCHDOG=1" before it ends the service. Send it at least twice as often.
std::optional<Duration> watchdog_interval();

/// Gives up all other capabilities for good, in this thread and in the threads and programs that it starts later.
/// CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH stay if they are held, so that root can still read its files on reload.
/// Throws Failure.
void keep_only_capabilities(bool net_raw, bool net_admin, bool bpf, bool net_bind_service);

/// Makes the folder if it is missing, and holds it for as long as the result is kept. Throws Failure.
Fd lock_state_dir(const std::string& path);

/// Returns 0 or an errno. Whatever fails, the file is the old one or the new one, whole.
int replace_file(const std::string& folder, const std::string& name, std::string_view text);

} // namespace srpmd
