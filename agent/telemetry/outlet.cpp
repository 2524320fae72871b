#include "agent/telemetry/outlet.hpp"

#include "agent/os/loop.hpp"
#include "agent/os/resolver.hpp"

#include <climits>
#include <fcntl.h>
#include <fmt/core.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/stat.h>

namespace srpmd::telemetry {
namespace {

constexpr Duration connect_timeout = 5s;
constexpr int silent_reader_timeout_ms = 60'000;

bool await_room(int fd, const std::atomic<bool>& abandoned, Time deadline = never) {
    pollfd wanted{.fd = fd, .events = POLLOUT};
    while (!abandoned && now() < deadline)
        if (poll(&wanted, 1, 100) > 0)
            return true;
    errno = ETIMEDOUT;
    return false;
}

/// As a crash or a power cut may leave it.
bool ends_mid_line(const std::string& path) {
    const Fd file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    char last = '\n';
    return file && lseek(file.get(), -1, SEEK_END) >= 0 && read(file.get(), &last, 1) == 1 && last != '\n';
}

} // namespace

Outlet::Outlet(const std::string& destination) {
    if (destination == "-") {
        use(STDOUT_FILENO);
    } else if (destination.starts_with("unix:")) {
        kind_ = Kind::local;
        place_ = destination.substr(5);
        [[maybe_unused]] const SocketAddress fits(place_); // throws here, and not on the sink's thread
    } else if (destination.starts_with("tcp:")) {
        kind_ = Kind::tcp;
        place_ = destination.substr(4);
    } else {
        kind_ = Kind::file;
        place_ = destination;
        if (const Result opened = reopen(); !opened)
            throw Failure(fmt::format("telemetry {}: {}", destination, opened.error()));
    }
}

Outlet::Outlet(int fd) {
    use(fd);
}

void Outlet::use(int fd) {
    struct stat about{};
    fd_ = fd;
    regular_ = fstat(fd, &about) == 0 && S_ISREG(about.st_mode);
    mid_line_ = false;
}

Outlet::Result Outlet::reopen() {
    if (kind_ != Kind::file)
        return {};
    Fd file(open(place_.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0640));
    if (!file)
        return tl::unexpected("cannot open it: " + error_text(errno));
    owned_ = std::move(file);
    use(owned_.get());
    mid_line_ = regular_ && ends_mid_line(place_);
    return {};
}

/// TCP would accept one more write after the reader's FIN, and lose it uncounted.
bool Outlet::reader_left() const {
    pollfd state{.fd = fd_, .events = static_cast<short>(kind_ == Kind::tcp ? POLLRDHUP : 0)};
    return poll(&state, 1, 0) > 0;
}

Outlet::Result Outlet::connect() {
    if ((kind_ != Kind::local && kind_ != Kind::tcp) || (owned_ && !reader_left()))
        return {};
    if (std::exchange(owned_, Fd()))
        return tl::unexpected<std::string>("the reader left");
    if (kind_ == Kind::local)
        return connect_to(SocketAddress(place_));
    const auto addresses = resolve(place_);
    if (!addresses)
        return tl::unexpected("cannot resolve it: " + addresses.error());
    Result result;
    for (const SocketAddress& address : *addresses)
        if (result = connect_to(address); result)
            break;
    return result;
}

Outlet::Result Outlet::connect_to(const SocketAddress& address) {
    Fd socket = open_socket(address.storage.ss_family, SOCK_STREAM);
    int error = socket && ::connect(socket.get(), address.get(), address.size) == 0 ? 0 : errno;
    if (error == EINPROGRESS) {
        error = ETIMEDOUT;
        socklen_t size = sizeof(error);
        if (await_room(socket.get(), abandoned_, now() + connect_timeout))
            getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    }
    if (error == 0 && kind_ == Kind::tcp) {
        // With nobody on a local port, TCP's simultaneous open can connect a socket to itself.
        if (const SocketAddress local = local_address(socket);
            local.address() == address.address() && local.port() == address.port())
            error = ECONNREFUSED;
        set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, silent_reader_timeout_ms);
    }
    if (error != 0)
        return tl::unexpected("cannot connect: " + error_text(error));
    owned_ = std::move(socket);
    use(owned_.get());
    return {};
}

/// A pipe takes up to PIPE_BUF whole or not at all, so another writer's lines never land inside ours.
std::string_view Outlet::next_batch(std::string_view lines) const {
    const size_t limit = regular_ || kind_ == Kind::local || kind_ == Kind::tcp ? 65536 : PIPE_BUF;
    size_t end = lines.substr(0, limit).rfind('\n');
    if (end == std::string_view::npos)
        end = std::min(lines.find('\n'), lines.size() - 1);
    return lines.substr(0, end + 1);
}

/// Cuts off what was just written, unless another writer has added to it.
bool Outlet::take_back(size_t octets) const {
    struct stat about{};
    const off_t end = lseek(fd_, 0, SEEK_CUR);
    const off_t start = end - static_cast<off_t>(octets);
    return regular_ && fstat(fd_, &about) == 0 && about.st_size == end && ftruncate(fd_, start) == 0 &&
           lseek(fd_, start, SEEK_SET) == start;
}

Outlet::Progress Outlet::write(std::string_view lines) {
    const auto write_all = [&](std::string_view text) {
        size_t done = 0;
        while (done < text.size() && await_room(fd_, abandoned_)) {
            const ssize_t size = ::write(fd_, text.data() + done, text.size() - done);
            if (size < 0 && errno != EINTR && errno != EAGAIN)
                break;
            done += std::max<ssize_t>(size, 0);
        }
        return done;
    };
    mid_line_ = mid_line_ && write_all("\n") == 0;
    const std::string_view batch = next_batch(lines);
    const size_t done = mid_line_ ? 0 : write_all(batch);
    if (done == batch.size())
        return {.written = done};

    Progress progress{.written = batch.substr(0, done).rfind('\n') + 1, .error = error_text(errno)};
    const size_t torn = done - progress.written;
    if (kind_ == Kind::local || kind_ == Kind::tcp) {
        owned_ = Fd(); // the next connection starts with the whole of the line that was cut
        return progress;
    }
    if (torn > 0)
        mid_line_ = !take_back(torn);
    progress.dropped = lines.size() - progress.written;
    return progress;
}

} // namespace srpmd::telemetry
