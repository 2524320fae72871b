// The TLV of RFC 9552 section 5.1, and the error that decoders of UPDATEs return.
#pragma once

#include "wire/address.hpp"

#include <tl/expected.hpp>

namespace srpmd::bgpls {

struct Malformed {
    enum class Kind { overrun, bad_length, repeated };

    Kind kind;
    const uint8_t* at; ///< the first octet of the faulty structure
    std::string cause;

    size_t offset_in(View input) const { return at - input.data(); }
};

template <typename T>
using Decoded = tl::expected<T, Malformed>;

inline tl::unexpected<Malformed> malformed(Malformed::Kind kind, View where, std::string cause) {
    return tl::unexpected(Malformed{kind, where.data(), std::move(cause)});
}

/// Points into the message that it came from.
struct Tlv {
    uint16_t type = 0;
    View value;
    View whole; ///< with its type and length
};

/// Splits a run of TLVs. NLRIs have the same framing; `noun` is what an error calls them.
Decoded<std::vector<Tlv>> split_tlvs(View data, std::string_view noun = "TLV");

/// The error for a TLV whose length is not `allowed`.
tl::unexpected<Malformed> bad_length(const Tlv& tlv, std::string_view allowed);

template <std::invocable Body>
void write_tlv(Writer& out, uint16_t type, Body&& body) {
    out.u16(type).sized<uint16_t>(std::forward<Body>(body));
}

/// Puts well-formed TLVs in ascending order of type. Those of one type keep their order.
void sort_tlvs(std::span<uint8_t> tlvs);

inline void write_address(Writer& out, uint16_t type, const Address& address) {
    write_tlv(out, type, [&] { out.bytes(address.bytes()); });
}

inline void write_number(Writer& out, uint16_t type, std::optional<uint32_t> number) {
    if (number)
        write_tlv(out, type, [&] { out.u32(*number); });
}

} // namespace srpmd::bgpls
