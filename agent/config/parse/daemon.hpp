// The settings of the whole daemon, which only the top level has.
#pragma once

#include "agent/config/config.hpp"
#include "agent/config/parse/table.hpp"

namespace srpmd::config {

const Table<Config>& daemon_table();

} // namespace srpmd::config
