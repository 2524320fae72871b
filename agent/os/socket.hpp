// Descriptors and socket addresses.
#pragma once

#include "agent/os/errors.hpp"
#include "wire/address.hpp"

#include <sys/socket.h>
#include <unistd.h>
#include <utility>

namespace srpmd {

class Fd {
public:
    explicit Fd(int fd = -1) : fd_(fd) {}
    Fd(Fd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
    Fd& operator=(Fd&& other) noexcept {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~Fd() {
        if (fd_ >= 0)
            close(fd_);
    }

    int get() const { return fd_; }
    explicit operator bool() const { return fd_ >= 0; }

private:
    int fd_;
};

struct SocketAddress {
    SocketAddress() = default;
    SocketAddress(const Address& address, uint16_t port, int scope = 0);
    /// A Unix socket. Throws BadInput if the path is too long.
    explicit SocketAddress(const std::string& path);

    sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
    const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
    /// An IPv4-mapped address comes back as IPv4.
    Address address() const;
    uint16_t port() const;

    sockaddr_storage storage{};
    socklen_t size = sizeof(storage);
};

/// A non-blocking socket, or an empty Fd with errno set.
Fd open_socket(int family, int type, int protocol = 0);

inline bool set_option(const Fd& socket, int level, int name, int value) {
    return setsockopt(socket.get(), level, name, &value, sizeof(value)) == 0;
}

/// Sets SO_SNDBUF or SO_RCVBUF, past the system's limit if we have CAP_NET_ADMIN.
inline void set_buffer(const Fd& socket, int name, int size) {
    if (!set_option(socket, SOL_SOCKET, name == SO_SNDBUF ? SO_SNDBUFFORCE : SO_RCVBUFFORCE, size))
        set_option(socket, SOL_SOCKET, name, size);
}

SocketAddress local_address(const Fd& socket);

} // namespace srpmd
