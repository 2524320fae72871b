// The `timestamps` setting: eBPF, the sockets, or whichever works.
#pragma once

#include "agent/datapath/datapath.hpp"
#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"

namespace srpmd::datapath {

/// Null means socket timestamps. Throws Failure if eBPF was asked for and cannot be had.
inline std::unique_ptr<Datapath> load_datapath(Loop& loop, host::Network& network, host::Clock& clock,
                                               config::Timestamps timestamps, config::Attach attach) {
    if (timestamps == config::Timestamps::socket)
        return nullptr;
    try {
        return std::make_unique<Datapath>(loop, network, clock, attach);
    } catch (const Failure& failure) {
        if (timestamps == config::Timestamps::ebpf)
            throw;
        log::warning("using socket timestamps: {}", failure.what());
        return nullptr;
    }
}

} // namespace srpmd::datapath
