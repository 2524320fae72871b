// IPv4 and IPv6 addresses and prefixes, and the segments made of them.
#pragma once

#include "wire/bytes.hpp"

#include <arpa/inet.h>
#include <array>
#include <compare>

namespace srpmd {

/// The default value is 0.0.0.0.
class Address {
public:
    Address() = default;

    static Address v4(uint32_t value) {
        Address address;
        store(address.octets_, 0, value);
        return address;
    }
    static Address any(bool v6) {
        Address address;
        address.v6_ = v6;
        return address;
    }
    /// From 4 or 16 octets.
    static std::optional<Address> from(View octets) {
        if (octets.size() != 4 && octets.size() != 16)
            return std::nullopt;
        Address address = any(octets.size() == 16);
        std::copy(octets.begin(), octets.end(), address.octets_.begin());
        return address;
    }
    static std::optional<Address> parse(std::string_view text) {
        Address address = any(text.find(':') != std::string_view::npos);
        if (text.find('\0') != std::string_view::npos ||
            inet_pton(address.family(), std::string(text).c_str(), address.octets_.data()) != 1)
            return std::nullopt;
        return address;
    }

    bool is_v6() const { return v6_; }
    int family() const { return v6_ ? AF_INET6 : AF_INET; }
    View bytes() const { return {octets_.data(), v6_ ? size_t{16} : size_t{4}}; }
    uint32_t as_v4() const { return Reader(bytes()).u32(); }

    bool is_unspecified() const { return *this == any(v6_); }
    bool is_multicast() const { return v6_ ? octets_[0] == 0xff : octets_[0] >= 224; }
    bool is_link_local() const { return v6_ && octets_[0] == 0xfe && (octets_[1] & 0xc0) == 0x80; }
    bool is_loopback() const {
        return v6_ ? octets_ == std::array<uint8_t, 16>{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}
                   : octets_[0] == 127;
    }

    std::string str() const {
        std::array<char, INET6_ADDRSTRLEN> text{};
        return inet_ntop(family(), octets_.data(), text.data(), text.size());
    }

    auto operator<=>(const Address&) const = default;

private:
    bool v6_ = false;
    std::array<uint8_t, 16> octets_{};
};

struct Prefix {
    Address address;
    unsigned length = 0;

    bool contains(const Address& other) const {
        if (other.is_v6() != address.is_v6())
            return false;
        const View ours = address.bytes();
        const View theirs = other.bytes();
        const unsigned whole = length / 8;
        return std::equal(ours.begin(), ours.begin() + whole, theirs.begin()) &&
               (length % 8 == 0 || (ours[whole] ^ theirs[whole]) >> (8 - length % 8) == 0);
    }
    /// The prefix of `bits` that holds this one.
    Prefix shortened(unsigned bits) const {
        Bytes network(address.bytes().begin(), address.bytes().end());
        for (size_t bit = bits; bit < 8 * network.size(); ++bit)
            network[bit / 8] &= ~(0x80 >> bit % 8);
        return {*Address::from(network), bits};
    }
    bool is_host() const { return length == 8 * address.bytes().size(); }
    std::string str() const { return address.str() + "/" + std::to_string(length); }

    auto operator<=>(const Prefix&) const = default;
};

using Label = uint32_t;
constexpr Label max_label = 0xFFFFF;

/// Segments in travel order. A usable list holds SRv6 SIDs or MPLS labels, never both (RFC 9256 section 5.1).
struct Segments {
    std::vector<Address> sids;
    std::vector<Label> labels;

    size_t size() const { return sids.size() + labels.size(); }
    bool empty() const { return size() == 0; }
    bool operator==(const Segments&) const = default;
};

} // namespace srpmd
