#include "agent/os/child.hpp"

#include <csignal>
#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>

namespace srpmd {
namespace {

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
    std::vector<char*> pointers(strings.size() + 1);
    std::ranges::transform(strings, pointers.begin(), [](std::string& each) { return each.data(); });
    return pointers;
}

std::string first_line(std::string_view text) {
    return std::string(text.substr(0, std::min<size_t>(text.find('\n'), 200)));
}

} // namespace

Child::Child(Loop& loop, Command command, std::function<void(Result)> done)
    : command_(std::move(command)),
      done_(std::move(done)),
      deadline_(now() + command_.timeout),
      timer_(loop, [this] { review(); }) {
    if (const int error = spawn(loop))
        failure_ = "cannot be started: " + error_text(error);
    timer_.at(failure_.empty() ? deadline_ : now());
}

Child::~Child() {
    if (pid_ > 0 && kill(pid_, SIGKILL) == 0)
        waitpid(pid_, nullptr, 0);
}

/// Returns 0 or an errno.
int Child::spawn(Loop& loop) {
    std::array<Fd, 2> theirs;
    for (size_t i = 0; i < streams_.size(); ++i) {
        std::array<int, 2> ends{};
        if (pipe2(ends.data(), O_CLOEXEC) != 0)
            return errno;
        Stream& stream = streams_[i];
        stream.fd = Fd(ends[0]);
        theirs[i] = Fd(ends[1]);
        fcntl(ends[0], F_SETFL, O_NONBLOCK);
        stream.watch.emplace(loop, ends[0]).on_readable([this, &stream] { read(stream); });
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, theirs[0].get(), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, theirs[1].get(), STDERR_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    const int error = posix_spawnp(&pid_, command_.words[0].c_str(), &actions, nullptr,
                                   pointers_to(command_.words).data(), pointers_to(command_.environment).data());
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

void Child::read(Stream& stream) {
    std::array<char, 65536> buffer;
    const ssize_t size = ::read(stream.fd.get(), buffer.data(), buffer.size());
    if (size > 0)
        stream.text.append(buffer.data(), size);
    if (stream.text.size() > command_.max_output)
        failure_ = fmt::format("printed more than {} octets", command_.max_output);
    if (size == 0 || !failure_.empty()) {
        stream.watch.reset();
        timer_.after(0s);
    }
}

void Child::review() {
    const auto& [output, errors] = streams_;
    if (int status = 0; failure_.empty() && !output.watch && !errors.watch && waitpid(pid_, &status, WNOHANG) != 0) {
        pid_ = 0;
        if (status == 0)
            return finish(std::move(streams_[0].text));
        failure_ = "failed: " + first_line(errors.text.empty() ? output.text : errors.text);
    } else if (failure_.empty() && now() >= deadline_) {
        failure_ = fmt::format("did not end within {:.0f} s", seconds(command_.timeout));
    }
    if (!failure_.empty())
        return finish(tl::unexpected(command_.words[0] + " " + failure_));
    timer_.at(output.watch || errors.watch ? deadline_ : now() + 5ms); // it has closed its output, and is about to end
}

void Child::finish(Result result) {
    for (Stream& stream : streams_)
        stream.watch.reset();
    std::exchange(done_, {})(std::move(result));
}

} // namespace srpmd
