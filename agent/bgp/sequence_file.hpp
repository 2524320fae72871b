// The sequence numbers of BGP-LS-SPF, which must rise for as long as the router is deployed (RFC 9815 section 5.2.4).
#pragma once

#include "wire/time.hpp"

#include <optional>
#include <string>

namespace srpmd {

/// The file holds a ceiling. No number is used until the disk is known to hold a ceiling at or above it.
class SequenceFile {
public:
    /// Numbers also start above `clock` in microseconds, which covers a lost file. Throws Failure if it is damaged.
    SequenceFile(std::string folder, WallTime clock);

    /// Above `floor` and all earlier ones; none while the file cannot be written.
    std::optional<uint64_t> next(uint64_t floor);
    /// Why the last call gave none; empty if it gave one.
    const std::string& down_reason() const { return last_error_; }

private:
    std::string path() const { return folder_ + "/sequence"; }

    std::string folder_;
    uint64_t ceiling_ = 0;
    uint64_t last_ = 0;
    std::string last_error_;
};

} // namespace srpmd
