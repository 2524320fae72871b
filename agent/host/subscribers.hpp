// Callbacks that last as long as their owners keep a handle.
#pragma once

#include "agent/os/loop.hpp"

#include <vector>

namespace srpmd::host {

class Subscribers {
public:
    [[nodiscard]] std::shared_ptr<void> add(Callback callback) {
        std::erase_if(callbacks_, [](const auto& each) { return each.expired(); });
        auto handle = std::make_shared<Callback>(std::move(callback));
        callbacks_.push_back(handle);
        return handle;
    }

    /// A callback may add or drop subscriptions.
    void notify() const {
        for (const auto& each : std::vector(callbacks_))
            if (const auto callback = each.lock())
                (*callback)();
    }

private:
    std::vector<std::weak_ptr<Callback>> callbacks_;
};

} // namespace srpmd::host
