// The code points and flags of BGP and BGP-LS.
#pragma once

#include <cstdint>

namespace srpmd::bgpls {

enum class MessageType : uint8_t { open = 1, update = 2, notification = 3, keepalive = 4, route_refresh = 5 };

constexpr uint16_t as_trans = 23456; // RFC 6793

namespace afi {
constexpr uint16_t ipv4 = 1, ipv6 = 2, link_state = 16388;
}
namespace safi {
constexpr uint8_t unicast = 1, link_state = 71, sr_policy = 73, link_state_spf = 80;
}
namespace capability {
constexpr uint8_t multiprotocol = 1, route_refresh = 2, extended_messages = 6, graceful_restart = 64,
                  four_octet_as = 65;
}
namespace restart_flag { // RFC 4724 section 3
constexpr uint16_t restarted = 0x8000, time_mask = 0x0fff;
constexpr uint8_t forwarding = 0x80;
} // namespace restart_flag
namespace path_attribute {
constexpr uint8_t origin = 1, as_path = 2, local_pref = 5, communities = 8, originator_id = 9, mp_reach = 14,
                  mp_unreach = 15, extended_communities = 16, as4_path = 17, tunnel_encapsulation = 23, link_state = 29,
                  large_communities = 32;
}
namespace attribute_flag {
constexpr uint8_t optional = 0x80, transitive = 0x40, extended_length = 0x10;
}

/// NOTIFICATION codes in the high octet and subcodes in the low one (RFC 4271, 4486, 5492, 6608, 7313, 9687).
enum class Error : uint16_t {
    not_synchronized = 0x0101,
    bad_length = 0x0102,
    bad_type = 0x0103,
    malformed_open = 0x0200,
    unsupported_version = 0x0201,
    bad_peer_as = 0x0202,
    bad_identifier = 0x0203,
    unsupported_parameter = 0x0204,
    unacceptable_hold_time = 0x0206,
    unsupported_capability = 0x0207,
    malformed_attributes = 0x0301,
    optional_attribute = 0x0309,
    invalid_network = 0x030a,
    hold_timer_expired = 0x0400,
    unexpected_in_open_sent = 0x0501,
    unexpected_in_open_confirm = 0x0502,
    unexpected_in_established = 0x0503,
    too_many_prefixes = 0x0601,
    shutdown = 0x0602,
    deconfigured = 0x0603,
    reset = 0x0604,
    rejected = 0x0605,
    reconfigured = 0x0606,
    collision = 0x0607,
    out_of_resources = 0x0608,
    send_hold_timer_expired = 0x0800,
};

namespace nlri_type {
constexpr uint16_t node = 1, link = 2, candidate_path = 5;
}
namespace protocol_id {
constexpr uint8_t ospf = 3, direct = 4, static_configuration = 5, segment_routing = 9;
}
namespace spf_status {
constexpr uint8_t unreachable = 1;
}

namespace tlv {
constexpr uint16_t local_node = 256, remote_node = 257, link_ids = 258;
constexpr uint16_t ipv4_interface = 259, ipv4_neighbor = 260, ipv6_interface = 261, ipv6_neighbor = 262;
constexpr uint16_t asn = 512, bgp_ls_id = 513, area_id = 514, igp_router_id = 515, bgp_router_id = 516,
                   member_asn = 517, candidate_path = 554;
constexpr uint16_t ipv4_router_id = 1028, ipv6_router_id = 1029, remote_ipv4_router_id = 1030;
constexpr uint16_t admin_group = 1088, max_bandwidth = 1089, max_reservable_bandwidth = 1090,
                   unreserved_bandwidth = 1091, te_metric = 1092, protection = 1093, igp_metric = 1095, srlgs = 1096;
constexpr uint16_t delay = 1114, min_max_delay = 1115, variation = 1116, loss = 1117;
constexpr uint16_t residual_bandwidth = 1118, available_bandwidth = 1119, utilized_bandwidth = 1120;
constexpr uint16_t sequence = 1181, spf_status = 1184, address_family = 1185;
constexpr uint16_t binding_sid = 1201, path_state = 1202, path_name = 1203, segment_list = 1205, segment = 1206,
                   list_metric = 1207, srv6_binding_sid = 1212, policy_name = 1213, list_id = 1217;
constexpr uint16_t first_private = 65000;
} // namespace tlv

// RFC 9857 sections 4, 5.1, 5.2, 5.3, 5.7, 5.7.1, 5.7.2 and 8.6, in that order.
namespace descriptor_flag {
constexpr uint8_t ipv6_endpoint = 0x80, ipv6_originator = 0x40;
}
namespace binding_flag {
constexpr uint16_t srv6 = 0x8000, allocated = 0x4000;
}
namespace srv6_binding_flag {
constexpr uint16_t allocated = 0x8000;
}
namespace path_flag {
constexpr uint16_t active = 0x4000, evaluated = 0x1000, valid = 0x0800, provisioned = 0x0100,
                   drop_upon_invalid = 0x0080, dropping = 0x0020;
}
namespace list_flag {
constexpr uint16_t srv6 = 0x8000, explicit_path = 0x4000, computed = 0x2000, verified = 0x1000, resolved = 0x0800;
}
namespace segment_flag {
constexpr uint16_t has_sid = 0x8000, explicit_sid = 0x4000, verified = 0x2000, resolved = 0x1000;
}
namespace segment_type {
constexpr uint8_t label = 1, srv6_sid = 2, last_mpls = 8, last_srv6 = 11;
}
namespace metric_flag {
constexpr uint8_t has_value = 0x10;
}
namespace metric_type {
constexpr uint8_t min_delay = 1, delay = 6, variation = 7, loss = 8;
}

// RFC 1997, RFC 4360, and RFC 9830 section 6.
constexpr uint32_t no_export = 0xFFFFFF01, no_advertise = 0xFFFFFF02, no_export_subconfed = 0xFFFFFF03;
namespace extended_community {
constexpr uint8_t ipv4_specific = 1, four_octet_as_specific = 2; // types
constexpr uint8_t route_target = 2, route_origin = 3;            // sub-types
} // namespace extended_community
constexpr uint16_t sr_policy_tunnel = 15;
namespace policy_sub_tlv {
constexpr uint8_t last_of_tunnels = 19; ///< up to here, those not named below are for other kinds of tunnel
constexpr uint8_t preference = 12, binding_sid = 13, explicit_null = 14, priority = 15, srv6_binding_sid = 20,
                  segment_list = 128, path_name = 129, policy_name = 130;
} // namespace policy_sub_tlv
namespace list_sub_tlv {
constexpr uint8_t weight = 9, path_segment = 17, path_mtu = 18, identifier = 19;
}
namespace signaled_binding_flag {
constexpr uint8_t specified_only = 0x80, drop_upon_invalid = 0x40;
}
namespace signaled_segment_flag { // RFC 9831 section 2.10
constexpr uint8_t has_sid = 0x20;
}

} // namespace srpmd::bgpls
