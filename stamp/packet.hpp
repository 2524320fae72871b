// STAMP test packets: the base (RFC 8762 section 4, with the SSID of RFC 8972) and the framing of TLVs.
#pragma once

#include "stamp/timestamp.hpp"
#include "wire/bytes.hpp"

namespace srpmd::stamp {

/// Where each field is. Both kinds of packet start with their own sequence number.
struct Layout {
    size_t timestamp, error_estimate, ssid;
    size_t receive_timestamp, sender_sequence, sender_timestamp, sender_error_estimate, sender_ttl;
    size_t size;
};

inline constexpr Layout unauthenticated{4, 12, 14, 16, 24, 28, 36, 40, 44};
inline constexpr Layout authenticated{16, 24, 26, 32, 48, 64, 72, 80, 112};

constexpr size_t shortest_probe = 14; ///< TWAMP Light without padding
constexpr size_t shortest_reply = 38; ///< ends with the last field that a sender needs
constexpr size_t hmac_size = 16;

/// The fields of either kind of packet. In a probe, those after `ssid` are zero.
struct Packet {
    uint32_t sequence = 0;
    uint64_t timestamp = 0;
    ErrorEstimate error_estimate;
    uint16_t ssid = 0;
    uint64_t receive_timestamp = 0;
    uint32_t sender_sequence = 0;
    uint64_t sender_timestamp = 0;
    ErrorEstimate sender_error_estimate;
    uint8_t sender_ttl = 0;
};

/// Fields past the end of a short packet read as zero.
Packet read_packet(View payload, const Layout& layout);
/// Overwrites the base of `payload`, which has room for it.
void write_packet(std::span<uint8_t> payload, const Layout& layout, const Packet& packet);

/// How a session is protected.
struct Security {
    std::string key;        ///< empty for none
    bool tlvs_only = false; ///< unauthenticated mode with the HMAC TLV (RFC 8972 section 4.8)

    bool authenticates() const { return !key.empty() && !tlvs_only; }
    const Layout& layout() const { return authenticates() ? authenticated : unauthenticated; }
    /// Fills in the HMAC of the base in authenticated mode, and the HMAC TLV if there is one.
    void sign(std::span<uint8_t> payload) const;
    bool base_is_authentic(View payload) const;
    bool tlvs_are_authentic(View payload) const;

    bool operator==(const Security&) const = default;
};

namespace tlv {

enum Flag : uint8_t { unrecognized = 0x80, malformed = 0x40, integrity_failed = 0x20 };

enum Type : uint8_t {
    extra_padding = 1,
    location = 2,
    timestamp_information = 3,
    class_of_service = 4,
    follow_up_telemetry = 7,
    hmac = 8,
    destination_node = 9,
    return_path = 10,
    steered_traffic = 252, ///< ours, of private use
};

enum LocationType : uint8_t { source_mac = 1, source_eui64 = 3, destination_ip = 4, source_ip = 7 };
enum ReturnPathType : uint8_t { control_code = 1, return_address = 2, label_stack = 3, srv6_segments = 4 };

constexpr size_t header_size = 4;
constexpr uint8_t synchronized_by_ntp = 1;
constexpr uint8_t free_running = 5;
constexpr uint8_t stamped_in_software = 2;

struct Tlv {
    size_t offset; ///< of its flags, in the buffer that was split
    uint8_t flags;
    uint8_t type;
    View value;
    bool overruns; ///< it is the last, and has no value
};

/// The TLVs or sub-TLVs from `start` to the end of `buffer`.
std::vector<Tlv> split(View buffer, size_t start);

} // namespace tlv
} // namespace srpmd::stamp
