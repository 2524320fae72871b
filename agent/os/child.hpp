// Runs another program without a shell, and without waiting for it.
#pragma once

#include "agent/os/loop.hpp"
#include "agent/os/socket.hpp"

#include <tl/expected.hpp>

namespace srpmd {

/// Destroying it kills the program.
class Child {
public:
    /// Its standard output if it succeeded; else the cause, for the operator.
    using Result = tl::expected<std::string, std::string>;

    struct Command {
        std::vector<std::string> words; ///< the first is looked up in PATH
        std::vector<std::string> environment;
        Duration timeout;
        size_t max_output;
    };

    /// `done` is called once, later, and may destroy this.
    Child(Loop& loop, Command command, std::function<void(Result)> done);
    ~Child();

private:
    struct Stream {
        Fd fd;
        std::optional<Watch> watch;
        std::string text;
    };

    int spawn(Loop& loop);
    void read(Stream& stream);
    void review();
    void finish(Result result);

    Command command_;
    std::function<void(Result)> done_;
    pid_t pid_ = 0;
    Time deadline_;
    std::string failure_;
    std::array<Stream, 2> streams_; ///< standard output and standard error
    Timer timer_;
};

} // namespace srpmd
