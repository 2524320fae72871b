#include "bgpls/tlv.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {

Decoded<std::vector<Tlv>> split_tlvs(View data, std::string_view noun) {
    std::vector<Tlv> tlvs;
    for (Reader in(data); !in.empty();) {
        const View start = data.last(in.remaining());
        const uint16_t type = in.u16();
        const uint16_t length = in.u16();
        if (!in.ok())
            return malformed(Malformed::Kind::overrun, start, fmt::format("the {} header is cut short", noun));
        if (length > in.remaining())
            return malformed(
                Malformed::Kind::overrun, start,
                fmt::format("{} {} has length {}, but there is room for only {}", noun, type, length, in.remaining()));
        tlvs.push_back({type, in.take(length), start.first(4 + length)});
    }
    return tlvs;
}

tl::unexpected<Malformed> bad_length(const Tlv& tlv, std::string_view allowed) {
    return malformed(Malformed::Kind::bad_length, tlv.whole,
                     fmt::format("TLV {} has length {}; it must be {}", tlv.type, tlv.value.size(), allowed));
}

void sort_tlvs(std::span<uint8_t> tlvs) {
    auto parts = split_tlvs(tlvs);
    if (!parts || std::ranges::is_sorted(*parts, {}, &Tlv::type))
        return;
    std::ranges::sort(*parts, {}, [](const Tlv& part) { return std::pair(part.type, part.whole.data()); });
    Bytes sorted;
    sorted.reserve(tlvs.size());
    for (const Tlv& part : *parts)
        Writer(sorted).bytes(part.whole);
    std::ranges::copy(sorted, tlvs.begin());
}

} // namespace srpmd::bgpls
