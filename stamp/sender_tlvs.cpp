#include "stamp/sender_tlvs.hpp"

#include <random>

namespace srpmd::stamp {
namespace {

/// RFC 8972 section 4: it starts the value of a private TLV. This one is for documentation (RFC 5612).
constexpr uint32_t enterprise_number = 32473;

/// RFC 8972 section 4: a sender sets U, and a reflector that understands clears it.
template <typename Body>
void write_tlv(Writer& out, uint8_t type, Body&& body) {
    out.u8(tlv::unrecognized).u8(type).sized<uint16_t>(std::forward<Body>(body));
}

void write_blank(Writer& out, uint8_t type, size_t length) {
    write_tlv(out, type, [&] { out.zeros(length); });
}

void write_return_path(Writer& out, const Request& request) {
    const Segments& path = request.return_segments;
    if (request.same_link)
        return write_tlv(out, tlv::control_code, [&] { out.u32(1); });
    write_tlv(out, path.sids.empty() ? tlv::label_stack : tlv::srv6_segments, [&] {
        for (const Address& sid : path.sids)
            out.bytes(sid.bytes());
        for (size_t i = 0; i < path.labels.size(); ++i)
            out.u32(path.labels[i] << 12 | request.dscp >> 3 << 9 | (i + 1 == path.labels.size() ? 0x100 : 0) | 255);
    });
}

Answers::Location read_location(View value) {
    Reader in(value);
    Answers::Location location{.destination_port = in.u16(), .source_port = in.u16()};
    for (const tlv::Tlv& sub : tlv::split(value, 4)) {
        if (sub.flags & (tlv::unrecognized | tlv::malformed) || sub.value.size() != 16)
            continue;
        // The IPv4 and IPv6 answers to a question have the two types after it.
        if (sub.type == tlv::destination_ip + 1 || sub.type == tlv::destination_ip + 2)
            location.destination = Address::from(sub.value.first(sub.type == tlv::destination_ip + 1 ? 4 : 16));
        if (sub.type == tlv::source_ip + 1 || sub.type == tlv::source_ip + 2)
            location.source = Address::from(sub.value.first(sub.type == tlv::source_ip + 1 ? 4 : 16));
    }
    return location;
}

} // namespace

Bytes probe_template(const Request& request, const Security& security, size_t size) {
    Bytes probe(security.layout().size);
    Writer out(probe);
    if (request.traffic != SteeredTraffic()) // eBPF looks for it only in the first place
        write_tlv(out, tlv::steered_traffic, [&] {
            out.u32(enterprise_number).u8(request.traffic.ip_version).u8(request.traffic.any_node).zeros(2);
        });
    if (request.same_link || !request.return_segments.empty())
        write_tlv(out, tlv::return_path, [&] { write_return_path(out, request); });
    if (request.queries & ask_destination_node)
        write_tlv(out, tlv::destination_node, [&] { out.bytes(request.endpoint.bytes()); });
    if (request.queries & ask_location)
        write_tlv(out, tlv::location, [&] {
            out.zeros(4);
            write_blank(out, tlv::destination_ip, 16);
            write_blank(out, tlv::source_ip, 16);
        });
    if (request.queries & ask_timestamp_information)
        write_blank(out, tlv::timestamp_information, 4);
    if (request.queries & ask_class_of_service)
        write_tlv(out, tlv::class_of_service, [&] { out.u8(request.dscp << 2).zeros(3); });
    if (request.queries & ask_follow_up)
        write_blank(out, tlv::follow_up_telemetry, 16);
    if (!security.key.empty() && (security.tlvs_only || probe.size() > security.layout().size))
        write_blank(out, tlv::hmac, hmac_size);
    if (probe.size() < size)
        write_tlv(out, tlv::extra_padding, [&] {
            for (std::minstd_rand noise(size); probe.size() < size;) // so that a link cannot compress it away
                out.u8(noise());
        });
    probe.shrink_to_fit();
    return probe;
}

Answers read_answers(View reply, const Security& security) {
    if (!security.tlvs_are_authentic(reply))
        return {.integrity_failed = true};
    Answers answers;
    for (const tlv::Tlv& found : tlv::split(reply, security.layout().size)) {
        if (found.flags & tlv::integrity_failed)
            return {.integrity_failed = true};
        if (found.overruns || found.flags & tlv::malformed)
            break;
        if (found.flags & tlv::unrecognized || found.value.size() < 4)
            continue;
        Reader in(found.value);
        switch (found.type) {
        case tlv::location: answers.location = read_location(found.value); break;
        case tlv::timestamp_information: answers.timestamping = {in.u8(), in.u8()}; break;
        case tlv::class_of_service: {
            const uint16_t bits = in.u16();
            answers.class_of_service = {uint8_t(bits >> 4 & 0x3f), uint8_t(bits >> 2 & 3), (bits & 3) != 0};
            break;
        }
        case tlv::follow_up_telemetry:
            if (const Answers::FollowUp follow_up{in.u32(), in.u64()}; follow_up.timestamp != 0)
                answers.follow_up = follow_up;
            break;
        case tlv::destination_node: answers.destination_node = true; break;
        case tlv::return_path: answers.return_path = true; break;
        default: break;
        }
    }
    return answers;
}

} // namespace srpmd::stamp
