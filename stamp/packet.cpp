#include "stamp/packet.hpp"

#include <array>
#include <openssl/crypto.h>
#include <openssl/hmac.h>
#include <stdexcept>

namespace srpmd::stamp {
namespace {

using Digest = std::array<uint8_t, EVP_MAX_MD_SIZE>;

constexpr size_t signed_size = authenticated.size - hmac_size;

Digest hmac_sha256(const std::string& key, View text) {
    Digest digest{};
    if (!HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), text.data(), text.size(), digest.data(), nullptr))
        throw std::runtime_error("OpenSSL cannot compute HMAC-SHA-256");
    return digest;
}

/// RFC 8972 section 4.8: over the sequence number and the TLVs before `end`.
Digest tlv_digest(const Security& security, View payload, size_t end) {
    const size_t start = security.layout().size;
    Bytes text;
    Writer(text).bytes(payload.first(4)).bytes(payload.subspan(start, end - start));
    return hmac_sha256(security.key, text);
}

bool equal(const Digest& digest, View field) {
    return field.size() == hmac_size && CRYPTO_memcmp(digest.data(), field.data(), hmac_size) == 0;
}

} // namespace

Packet read_packet(View payload, const Layout& layout) {
    const auto at = [&](size_t offset) { return Reader(payload).skip(offset); };
    return {.sequence = at(0).u32(),
            .timestamp = at(layout.timestamp).u64(),
            .error_estimate = {at(layout.error_estimate).u16()},
            .ssid = at(layout.ssid).u16(),
            .receive_timestamp = at(layout.receive_timestamp).u64(),
            .sender_sequence = at(layout.sender_sequence).u32(),
            .sender_timestamp = at(layout.sender_timestamp).u64(),
            .sender_error_estimate = {at(layout.sender_error_estimate).u16()},
            .sender_ttl = at(layout.sender_ttl).u8()};
}

void write_packet(std::span<uint8_t> payload, const Layout& layout, const Packet& packet) {
    std::ranges::fill(payload.first(layout.size), 0);
    store(payload, 0, packet.sequence);
    store(payload, layout.timestamp, packet.timestamp);
    store(payload, layout.error_estimate, packet.error_estimate.bits);
    store(payload, layout.ssid, packet.ssid);
    store(payload, layout.receive_timestamp, packet.receive_timestamp);
    store(payload, layout.sender_sequence, packet.sender_sequence);
    store(payload, layout.sender_timestamp, packet.sender_timestamp);
    store(payload, layout.sender_error_estimate, packet.sender_error_estimate.bits);
    store(payload, layout.sender_ttl, packet.sender_ttl);
}

void Security::sign(std::span<uint8_t> payload) const {
    if (key.empty())
        return;
    if (authenticates())
        std::copy_n(hmac_sha256(key, payload.first(signed_size)).begin(), hmac_size, &payload[signed_size]);
    for (const tlv::Tlv& found : tlv::split(payload, layout().size))
        if (found.type == tlv::hmac && found.value.size() == hmac_size && !(found.flags & tlv::integrity_failed))
            std::copy_n(tlv_digest(*this, payload, found.offset).begin(), hmac_size,
                        &payload[found.offset + tlv::header_size]);
}

bool Security::base_is_authentic(View payload) const {
    if (!authenticates())
        return true;
    return payload.size() >= authenticated.size &&
           equal(hmac_sha256(key, payload.first(signed_size)), payload.subspan(signed_size, hmac_size));
}

bool Security::tlvs_are_authentic(View payload) const {
    if (key.empty())
        return true;
    // Only padding may follow the HMAC TLV, and only padding may go without one.
    std::optional<tlv::Tlv> last;
    for (const tlv::Tlv& found : tlv::split(payload, layout().size)) {
        if (found.type == tlv::extra_padding)
            continue;
        if (last && last->type == tlv::hmac)
            return false;
        last = found;
    }
    return !last || (last->type == tlv::hmac && equal(tlv_digest(*this, payload, last->offset), last->value));
}

std::vector<tlv::Tlv> tlv::split(View buffer, size_t start) {
    std::vector<Tlv> found;
    for (Reader in = Reader(buffer).skip(start); !in.empty();) {
        Tlv next{.offset = buffer.size() - in.remaining(), .flags = in.u8(), .type = in.u8()};
        next.value = in.take(in.u16());
        next.overruns = !in.ok();
        found.push_back(next);
    }
    return found;
}

} // namespace srpmd::stamp
