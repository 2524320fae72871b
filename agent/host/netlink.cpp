#include "agent/host/netlink.hpp"

#include "agent/os/errors.hpp"

#include <libmnl/libmnl.h>

namespace srpmd::netlink {
namespace {

/// The kernel fills at most this much of a dump at a time.
constexpr size_t datagram_size = 32768;
/// Bounds the time in drain() while notifications come as fast as they are read.
constexpr int max_drained = 1024;

View payload_of(const nlmsghdr& message) {
    return {static_cast<const uint8_t*>(mnl_nlmsg_get_payload(&message)), mnl_nlmsg_get_payload_len(&message)};
}

} // namespace

View Attributes::operator[](uint16_t type) const {
    for (View rest = data_; !rest.empty();) {
        const auto* attribute = reinterpret_cast<const nlattr*>(rest.data());
        if (!mnl_attr_ok(attribute, static_cast<int>(rest.size())))
            break;
        if (mnl_attr_get_type(attribute) == type)
            return rest.subspan(MNL_ATTR_HDRLEN, mnl_attr_get_payload_len(attribute));
        rest = Reader(rest).skip(MNL_ALIGN(attribute->nla_len)).rest();
    }
    return {};
}

std::string Attributes::text(uint16_t type) const {
    const View value = (*this)[type];
    return {value.begin(), std::ranges::find(value, 0)};
}

void* Request::start(uint16_t type, uint16_t flags, size_t header_size) {
    nlmsghdr* const header = mnl_nlmsg_put_header(buffer_.data());
    header->nlmsg_type = type;
    header->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
    return mnl_nlmsg_put_extra_header(header, header_size);
}

Request& Request::add(uint16_t type, View value) {
    if (!mnl_attr_put_check(message(), buffer_.size(), type, value.size(), value.data()))
        throw std::length_error("a netlink request is too long");
    return *this;
}

Request& Request::add(uint16_t type, uint32_t value) {
    return add(type, {reinterpret_cast<const uint8_t*>(&value), sizeof(value)});
}

Socket::Socket(std::initializer_list<int> groups, int protocol)
    : socket_(mnl_socket_open2(protocol, SOCK_NONBLOCK | SOCK_CLOEXEC), mnl_socket_close), buffer_(datagram_size) {
    if (!socket_ || mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) != 0)
        throw Failure("cannot open a netlink socket: " + error_text(errno));
    // A kernel that refuses a group is too old to have what the group reports.
    for (int group : groups)
        mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof(group));
}

int Socket::fd() const {
    return mnl_socket_get_fd(socket_.get());
}

int Socket::receive(const std::function<void(const nlmsghdr&)>& each) {
    auto size = static_cast<int>(mnl_socket_recvfrom(socket_.get(), buffer_.data(), buffer_.size()));
    if (size < 0)
        return errno;
    for (const auto* message = reinterpret_cast<const nlmsghdr*>(buffer_.data()); mnl_nlmsg_ok(message, size);
         message = mnl_nlmsg_next(message, &size))
        each(*message);
    return 0;
}

int Socket::ask(Request request, const Handler& handler) {
    request.message()->nlmsg_seq = ++sequence_;
    if (mnl_socket_sendto(socket_.get(), request.message(), request.message()->nlmsg_len) < 0)
        return errno;
    // mnl_cb_run() would leave an interrupted dump half read, and the socket unable to start another.
    std::optional<int> result;
    bool interrupted = false;
    while (!result) {
        const int error = receive([&](const nlmsghdr& message) {
            if (message.nlmsg_seq != sequence_)
                return;
            interrupted |= (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
            if (message.nlmsg_type == NLMSG_ERROR || message.nlmsg_type == NLMSG_DONE)
                result = -read<int>(payload_of(message));
            else if (handler)
                handler({message.nlmsg_type, payload_of(message)});
        });
        if (error != 0)
            return error;
    }
    return *result == 0 && interrupted ? EINTR : *result;
}

bool Socket::drain(const Handler& handler) {
    bool complete = true;
    for (int i = 0; i < max_drained; ++i) {
        const int error = receive([&](const nlmsghdr& message) {
            if (handler)
                handler({message.nlmsg_type, payload_of(message)});
        });
        if (error == EAGAIN)
            return complete;
        complete &= error == 0;
    }
    return false; // until the queue has been empty, the kernel does not report further losses
}

Bell::Bell(Loop& loop, std::initializer_list<int> groups, Callback callback)
    : loop_(loop), callback_(std::move(callback)), socket_(groups) {
    constexpr int smallest = 0;
    setsockopt(socket_.fd(), SOL_SOCKET, SO_RCVBUF, &smallest, sizeof(smallest));
    listen();
}

void Bell::listen() {
    watch_.emplace(loop_, socket_.fd()).on_readable([this] {
        watch_.reset();
        callback_();
    });
}

bool Bell::rearm() {
    if (watch_)
        return false;
    socket_.drain();
    listen();
    return true;
}

} // namespace srpmd::netlink
