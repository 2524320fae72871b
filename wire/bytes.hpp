// The one checked cursor that reads the wire, and its counterpart that writes it. Integers are big-endian.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace srpmd {

using Bytes = std::vector<uint8_t>;
using View = std::span<const uint8_t>;

/// Reads past the end yield zeros and leave the reader failed, so a decoder checks ok() once for each structure.
class Reader {
public:
    explicit Reader(View data) : data_(data) {}

    uint8_t u8() { return integer<uint8_t>(); }
    uint16_t u16() { return integer<uint16_t>(); }
    uint32_t u32() { return integer<uint32_t>(); }
    uint64_t u64() { return integer<uint64_t>(); }

    View take(size_t size) {
        if (size > data_.size()) {
            ok_ = false;
            data_ = {};
            return {};
        }
        const View taken = data_.first(size);
        data_ = data_.subspan(size);
        return taken;
    }
    Reader& skip(size_t size) {
        take(size);
        return *this;
    }
    View rest() { return take(data_.size()); }

    size_t remaining() const { return data_.size(); }
    bool empty() const { return data_.empty(); }
    bool ok() const { return ok_; }

private:
    template <std::unsigned_integral T>
    T integer() {
        uint64_t value = 0;
        const View octets = take(sizeof(T));
        if (octets.size() == sizeof(T)) {
#pragma GCC unroll 8 // into one load
            for (size_t i = 0; i < sizeof(T); ++i)
                value = value << 8 | octets[i];
        }
        return static_cast<T>(value);
    }

    View data_;
    bool ok_ = true;
};

/// Overwrites a field of a packet that is already laid out.
template <std::unsigned_integral T>
void store(std::span<uint8_t> packet, size_t offset, T value) {
    const std::span<uint8_t> field = packet.subspan(offset, sizeof(T));
#pragma GCC unroll 8 // into one store
    for (size_t i = 0; i < sizeof(T); ++i)
        field[i] = static_cast<uint8_t>(value >> 8 * (sizeof(T) - 1 - i));
}

/// Appends to a buffer.
class Writer {
public:
    explicit Writer(Bytes& out) : out_(out) {}

    Writer& u8(uint8_t value) { return integer(value); }
    Writer& u16(uint16_t value) { return integer(value); }
    Writer& u32(uint32_t value) { return integer(value); }
    Writer& u64(uint64_t value) { return integer(value); }
    Writer& zeros(size_t count) {
        out_.resize(out_.size() + count);
        return *this;
    }
    Writer& bytes(View data) {
        zeros(data.size());
        std::copy_backward(data.begin(), data.end(), out_.end());
        return *this;
    }

    /// Writes a length field of type T, then what `body` writes, which the field counts.
    template <std::unsigned_integral T, std::invocable Body>
    Writer& sized(Body&& body) {
        const size_t field = out_.size();
        zeros(sizeof(T));
        body();
        store(out_, field, static_cast<T>(out_.size() - field - sizeof(T)));
        return *this;
    }

private:
    template <std::unsigned_integral T>
    Writer& integer(T value) {
        zeros(sizeof(T));
        store(out_, out_.size() - sizeof(T), value);
        return *this;
    }

    Bytes& out_;
};

inline View as_view(std::string_view text) {
    return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string to_hex(View data) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text;
    for (const uint8_t octet : data)
        text += {digits[octet >> 4], digits[octet & 15]};
    return text;
}

/// Accepts either case, and white space or colons between digits.
inline std::optional<Bytes> from_hex(std::string_view text) {
    constexpr std::string_view digits = "0123456789abcdef0123456789ABCDEF";
    Bytes data;
    bool high = true;
    for (const char c : text) {
        if (std::string_view(" \t\r\n:").find(c) != std::string_view::npos)
            continue;
        const size_t digit = digits.find(c);
        if (digit == std::string_view::npos)
            return std::nullopt;
        if (high)
            data.push_back(static_cast<uint8_t>(digit << 4));
        else
            data.back() |= digit & 15;
        high = !high;
    }
    return high ? std::optional(data) : std::nullopt;
}

} // namespace srpmd
