// The TLVs that a Session-Sender asks with, and what it reads from the answers (RFC 8972 section 4, RFC 9503).
#pragma once

#include "stamp/packet.hpp"
#include "wire/address.hpp"

namespace srpmd::stamp {

/// A set of optional TLVs: the values of the `tlvs` setting.
enum Query : unsigned {
    ask_location = 1,
    ask_timestamp_information = 2,
    ask_class_of_service = 4,
    ask_follow_up = 8,
    ask_destination_node = 16,
};

/// A private TLV for our own reflector, which answers a probe that ends in its SIDs before the kernel processes them.
/// Other reflectors return it with U set.
struct SteeredTraffic {
    uint8_t ip_version = 0; ///< of the traffic that the probe stands for: answer only if the last SID would pass it on
    bool any_node = false;  ///< answer where the segments end, whatever the destination address

    bool operator==(const SteeredTraffic&) const = default;
};

struct Request {
    unsigned queries = 0;
    Address endpoint; ///< for the Destination Node Address TLV
    uint8_t dscp = 0; ///< for the Class of Service TLV
    Segments return_segments;
    bool same_link = false;
    SteeredTraffic traffic;
};

/// A probe with an empty base, the TLVs of `request`, and padding up to `size`.
Bytes probe_template(const Request& request, const Security& security, size_t size);

/// What a reflector said in the TLVs that it understood.
struct Answers {
    struct Location {
        uint16_t destination_port = 0;
        uint16_t source_port = 0;
        std::optional<Address> destination;
        std::optional<Address> source;
    };
    struct Timestamping {
        uint8_t synchronization = 0;
        uint8_t method = 0;
    };
    struct ClassOfService {
        uint8_t dscp = 0; ///< as the probe arrived
        uint8_t ecn = 0;
        bool refused = false;
    };
    struct FollowUp {
        uint32_t sequence = 0;
        uint64_t timestamp = 0;
    };

    std::optional<Location> location;
    std::optional<Timestamping> timestamping;
    std::optional<ClassOfService> class_of_service;
    std::optional<FollowUp> follow_up;
    bool destination_node = false; ///< it is the node that we meant
    bool return_path = false;      ///< it used the path that we gave
    bool integrity_failed = false;
};

Answers read_answers(View reply, const Security& security);

} // namespace srpmd::stamp
