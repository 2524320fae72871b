// Where a sink's lines go: a descriptor, a file or a socket. Its calls block, so they belong on the sink's thread.
#pragma once

#include "agent/os/socket.hpp"

#include <atomic>
#include <tl/expected.hpp>

namespace srpmd::telemetry {

class Outlet {
public:
    using Result = tl::expected<void, std::string>;

    struct Progress {
        size_t written = 0; ///< octets, of whole lines
        size_t dropped = 0; ///< the octets after those, also of whole lines, that are not to be tried again
        std::string error;
    };

    /// `destination` is a value of the `telemetry` setting. Throws Failure if it is a file that cannot be opened.
    explicit Outlet(const std::string& destination);
    explicit Outlet(int fd);

    /// Makes sure that a socket has a reader.
    Result connect();
    /// Keeps the old file if the new one cannot be opened.
    Result reopen();
    /// Writes some of `lines`, waiting for as long as the reader stalls.
    Progress write(std::string_view lines);
    /// Ends any waiting, now and later. Safe on any thread.
    void abandon() { abandoned_ = true; }

private:
    enum class Kind : uint8_t { descriptor, file, local, tcp };

    void use(int fd);
    Result connect_to(const SocketAddress& address);
    bool reader_left() const;
    std::string_view next_batch(std::string_view lines) const;
    bool take_back(size_t octets) const;

    Kind kind_ = Kind::descriptor;
    std::string place_; ///< a path, or HOST:PORT
    Fd owned_;
    int fd_ = -1;
    bool regular_ = false;
    bool mid_line_ = false; ///< what is there ends without a newline
    std::atomic<bool> abandoned_ = false;
};

} // namespace srpmd::telemetry
