#include "stamp/csid.hpp"

namespace srpmd::stamp {
namespace {

/// A function may take two CSIDs (RFC 9800 section 5.2).
constexpr size_t longest_function = 2;

bool is_zero(View octets) {
    return std::ranges::all_of(octets, [](uint8_t octet) { return octet == 0; });
}

Address join(View head, View tail) {
    Bytes octets;
    Writer(octets).bytes(head).bytes(tail);
    octets.resize(sid_size);
    return *Address::from(octets);
}

} // namespace

Container::Container(const Address& address, CsidFormat format) : address_(address), format_(format) {
    Reader in = Reader(address.bytes()).skip(format.block);
    for (Reader next = in; !is_zero(next.take(format.csid)); ++size_)
        in.skip(format.csid);
    if (!is_zero(in.rest()))
        size_ = 0;
}

Address Container::part(size_t first, size_t count) const {
    const View octets = address_.bytes();
    return join(octets.first(format_.block),
                octets.subspan(format_.block + first * format_.csid, std::min(count, size_ - first) * format_.csid));
}

Prefix Container::locator(size_t index) const {
    return {part(index, 1), static_cast<unsigned>(8 * (format_.block + format_.csid))};
}

bool Container::is_local(size_t index) const {
    return address_.bytes()[format_.block + index * format_.csid] >= 0xe0;
}

size_t Container::sid_length(size_t first) const {
    const size_t function = is_local(first) ? first : first + 1;
    if (function == size_ || !is_local(function))
        return 1;
    // The customary Wide Local ID Block starts at 0xfff0, and its functions take two CSIDs.
    const bool wide = Reader(address_.bytes()).skip(format_.block + function * format_.csid).u16() >= 0xfff0;
    return std::min(function + (wide ? longest_function : 1), size_) - first;
}

std::vector<Address> compress(const std::vector<Address>& sids, CsidFormat format) {
    std::vector<Address> packed;
    size_t used = sid_size; // the octets of the last container that are taken
    for (const Address& sid : sids) {
        const size_t size = Container(sid, format).size() * format.csid;
        // RFC 9800 section 6.2: a SID's node and function stay in one container.
        if (size > 0 && used + size <= sid_size &&
            std::ranges::equal(sid.bytes().first(format.block), packed.back().bytes().first(format.block))) {
            packed.back() = join(packed.back().bytes().first(used), sid.bytes().subspan(format.block, size));
            used += size;
        } else {
            packed.push_back(sid);
            used = size > 0 ? format.block + size : sid_size;
        }
    }
    return packed;
}

std::optional<Address> shift(const Address& container, CsidFormat format) {
    const View argument = Reader(container.bytes()).skip(format.block + format.csid).rest();
    return is_zero(argument) ? std::nullopt : std::optional(join(container.bytes().first(format.block), argument));
}

bool is_in_customary_block(const Address& sid) {
    const uint16_t first = Reader(sid.bytes()).u16();
    return sid.is_v6() && (first >> 9 == 0xfc00 >> 9 || first == 0x5f00);
}

std::vector<Address> without_last_node(std::vector<Address> sids, const Prefix& locator,
                                       std::optional<CsidFormat> format) {
    while (!sids.empty()) {
        const Container last(sids.back(), format.value_or(CsidFormat()));
        if (!format || last.size() == 0) {
            if (!locator.contains(sids.back()))
                break;
            sids.pop_back();
            continue;
        }
        size_t kept = last.size() - 1;
        while (kept > 0 && last.size() - kept <= longest_function && !locator.contains(last.part(kept)))
            --kept;
        if (!locator.contains(last.part(kept)))
            break;
        if (kept == 0)
            sids.pop_back();
        else
            sids.back() = last.part(0, kept);
    }
    return sids;
}

} // namespace srpmd::stamp
