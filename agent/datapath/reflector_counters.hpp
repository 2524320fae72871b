// What the reflector has counted since the start, in eBPF and at its sockets.
#pragma once

#include "stamp/reflector.hpp"

namespace srpmd::datapath {

struct ReflectorCounters {
    uint64_t answered_in_ebpf = 0;
    std::array<uint64_t, stamp::Reflector::verdict_names.size()>
        verdicts{}; ///< eBPF's refusals and all of user space's
    size_t sessions = 0;
};

} // namespace srpmd::datapath
