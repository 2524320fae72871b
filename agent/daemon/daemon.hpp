// srpmd: the stages of the pipeline, started, reloaded and stopped together.
#pragma once

#include "agent/config/config.hpp"

namespace srpmd {

/// Runs until SIGTERM or SIGINT. `arguments` are read again, with their file, on each reload. Throws Failure.
void run_daemon(const Arguments& arguments, config::Config config);

} // namespace srpmd
