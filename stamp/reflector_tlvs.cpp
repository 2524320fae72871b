// The reflector's answers to TLVs (RFC 8972 section 4, RFC 9503). Each is written over its question, and each
// function returns the flags to send back.
#include "stamp/reflector.hpp"

namespace srpmd::stamp {
namespace {

using Field = std::span<uint8_t>;

constexpr uint8_t understood = 0;
constexpr size_t max_return_segments = 32;

Field value_of(Field buffer, const tlv::Tlv& found) {
    return buffer.subspan(found.offset + tlv::header_size, found.value.size());
}

uint8_t answer_location(Field value, const Received& probe, uint16_t port) {
    if (value.size() < 4)
        return tlv::malformed;
    store(value, 0, port);
    store(value, 2, probe.source_port);
    for (const tlv::Tlv& sub : tlv::split(value, 4)) {
        const bool asks_mac = sub.type == tlv::source_mac;
        const bool known = asks_mac || sub.type == tlv::destination_ip || sub.type == tlv::source_ip;
        if (sub.overruns || (known && sub.value.size() != (asks_mac ? 8 : 16))) {
            value[sub.offset] = tlv::malformed;
            return tlv::malformed;
        }
        value[sub.offset] = known ? understood : uint8_t{tlv::unrecognized};
        if (!known)
            continue;
        std::ranges::fill(value_of(value, sub), 0);
        if (asks_mac) { // a UDP socket does not show it; section 4.2.2 then asks for a zero EUI-64
            value[sub.offset + 1] = tlv::source_eui64;
            continue;
        }
        const Address& address = sub.type == tlv::source_ip ? probe.source : probe.destination;
        value[sub.offset + 1] = sub.type + (address.is_v6() ? 2 : 1);
        std::ranges::copy(address.bytes(), value_of(value, sub).begin());
    }
    return understood;
}

uint8_t answer_timestamp_information(Field value, const Clock& clock) {
    if (value.size() < 4)
        return tlv::malformed;
    value[0] = value[2] = clock.synchronized ? tlv::synchronized_by_ntp : tlv::free_running;
    value[1] = value[3] = tlv::stamped_in_software;
    return understood;
}

uint8_t answer_class_of_service(Field value, const Received& probe, ReturnPath& path) {
    if (value.size() != 4)
        return tlv::malformed;
    path.dscp = value[0] >> 2;
    store(value, 0, static_cast<uint32_t>(path.dscp) << 26 | probe.traffic_class << 18);
    return understood;
}

uint8_t answer_follow_up(Field value, Reflector::Reply& reply, const Reflector::State* state, const Clock& clock) {
    std::ranges::fill(value, 0);
    if (value.size() != 16)
        return tlv::malformed;
    reply.follow_up = state != nullptr;
    if (state && state->last_reply != never) {
        store(value, 0, state->next_sequence - 1);
        store(value, 4, clock.encode(state->last_reply, reply.format));
        value[12] = tlv::stamped_in_software;
    }
    return understood;
}

uint8_t answer_destination_node(View value, const Host& host, ReturnPath& path) {
    const std::optional<Address> node = Address::from(value);
    if (!node)
        return tlv::malformed;
    if (!host.is_local(*node) || node->is_loopback())
        return tlv::unrecognized;
    if (node->is_v6() == path.source.is_v6())
        path.source = *node;
    return understood;
}

/// False if the length does not fit the type.
bool read_segments(const tlv::Tlv& sub, Segments& segments) {
    const bool first = segments.empty(); // RFC 9503 section 4.1.3: later lists are ignored
    const size_t unit = sub.type == tlv::label_stack ? 4 : 16;
    if (sub.value.empty() || sub.value.size() % unit != 0)
        return false;
    for (Reader in(sub.value); first && !in.empty();) {
        if (sub.type == tlv::label_stack)
            segments.labels.push_back(in.u32() >> 12);
        else
            segments.sids.push_back(*Address::from(in.take(unit)));
    }
    return true;
}

} // namespace

uint8_t Reflector::answer_return_path(Reply& reply, const tlv::Tlv& found) const {
    const Field value = value_of(reply.payload, found);
    const std::vector<tlv::Tlv> subs = tlv::split(value, 0);
    ReturnPath path = reply.path;
    std::optional<uint32_t> control_code;
    bool known = !subs.empty();
    for (const tlv::Tlv& sub : subs) {
        bool fits = !sub.overruns;
        if (sub.type == tlv::control_code) {
            control_code = Reader(sub.value).u32();
            fits = sub.value.size() == 4;
        } else if (sub.type == tlv::return_address) {
            path.destination = Address::from(sub.value).value_or(Address());
            fits = Address::from(sub.value).has_value();
        } else if (sub.type == tlv::label_stack || sub.type == tlv::srv6_segments) {
            fits = read_segments(sub, path.segments);
        } else {
            known = false;
        }
        if (!fits)
            return value[sub.offset] = tlv::malformed;
    }
    if (control_code) { // section 4.1.1: it overrides every other sub-TLV
        known = true;
        path = reply.path;
        path.same_link = *control_code & 1;
        if (!path.same_link) {
            reply.verdict = Verdict::no_reply_wanted;
            return understood;
        }
    }
    if (!known || !allows(path, reply.path.destination) || path.destination.is_v6() != path.source.is_v6() ||
        path.segments.size() > max_return_segments || !host_.can_use(path))
        return tlv::unrecognized;
    for (const tlv::Tlv& sub : subs)
        value[sub.offset] = !control_code || sub.type == tlv::control_code ? understood : uint8_t{tlv::unrecognized};
    reply.path = std::move(path);
    return understood;
}

void Reflector::answer_tlvs(Reply& reply, const Received& probe, const State* state, const Clock& clock) const {
    const Security& security = options_.security;
    const bool authentic = security.tlvs_are_authentic(probe.payload);
    bool seen_return_path = false;
    for (const tlv::Tlv& found : tlv::split(probe.payload, security.layout().size)) {
        uint8_t& flags = reply.payload[found.offset];
        if (!authentic) {
            flags |= tlv::integrity_failed;
            continue;
        }
        if (found.overruns) {
            flags = (flags & tlv::unrecognized) | tlv::malformed;
            return;
        }
        const Field value = value_of(reply.payload, found);
        switch (found.type) {
        case tlv::extra_padding: flags = understood; break;
        case tlv::location: flags = answer_location(value, probe, options_.port); break;
        case tlv::timestamp_information: flags = answer_timestamp_information(value, clock); break;
        case tlv::class_of_service: flags = answer_class_of_service(value, probe, reply.path); break;
        case tlv::follow_up_telemetry: flags = answer_follow_up(value, reply, state, clock); break;
        case tlv::destination_node: flags = answer_destination_node(value, host_, reply.path); break;
        case tlv::hmac: flags = security.key.empty() ? uint8_t{tlv::unrecognized} : understood; break;
        case tlv::return_path:
            flags = seen_return_path ? uint8_t{tlv::unrecognized} : answer_return_path(reply, found);
            seen_return_path = true;
            break;
        default: flags = tlv::unrecognized;
        }
        if (flags & tlv::malformed)
            return;
    }
}

} // namespace srpmd::stamp
