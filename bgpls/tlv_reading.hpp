// What the decoders of routes share.
#pragma once

#include "bgpls/tlv.hpp"
#include "wire/address.hpp"

namespace srpmd::bgpls {

using Result = Decoded<void>;

template <typename Visit>
Result for_each_tlv(View data, Visit visit, std::string_view noun = "TLV") {
    const auto tlvs = split_tlvs(data, noun);
    if (!tlvs)
        return tl::unexpected(tlvs.error());
    for (const Tlv& tlv : *tlvs)
        if (Result result = visit(tlv); !result)
            return result;
    return {};
}

/// Of a TLV that should appear once, the first counts (RFC 9857 section 5).
template <typename T>
Result keep_first(std::optional<T>& field, T value) {
    if (!field)
        field = std::move(value);
    return {};
}

inline Result read_number(const Tlv& tlv, std::optional<uint32_t>& field) {
    return tlv.value.size() == 4 ? keep_first(field, Reader(tlv.value).u32()) : bad_length(tlv, "4");
}

inline Result read_address(const Tlv& tlv, size_t size, std::optional<Address>& field) {
    return tlv.value.size() == size ? keep_first(field, *Address::from(tlv.value))
                                    : bad_length(tlv, std::to_string(size));
}

} // namespace srpmd::bgpls
