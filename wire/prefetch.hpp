// With thousands of sessions, each one's state has left the cache by its next turn. Asking for that of a whole batch
// first lets the misses overlap.
#pragma once

#include <cstddef>

namespace srpmd {

inline void prefetch(const void* start, size_t size) {
    constexpr size_t cache_line = 64;
    const auto* const octets = static_cast<const char*>(start);
    for (size_t offset = 0; offset < size; offset += cache_line)
        __builtin_prefetch(octets + offset);
    __builtin_prefetch(octets + size - (size > 0 ? 1 : 0));
}

template <typename T>
void prefetch(const T& object) {
    prefetch(&object, sizeof(T));
}

} // namespace srpmd
