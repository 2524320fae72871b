// The segments and binding SIDs of SAFI 73, in vectors written from RFC 9830 and RFC 9831.
#include "bgpls/sr_policy.hpp"
#include "tests/unit/bgp/support.hpp"

#include <fmt/core.h>

namespace srpmd::bgpls {
namespace {

const std::string sid = "20010db8000200000000000000000001";

std::string sub_tlv(int type, const std::string& value) {
    const size_t size = octets(value).size();
    return type < 128 ? fmt::format("{:02x} {:02x} {}", type, size, value)
                      : fmt::format("{:02x} {:04x} {}", type, size, value);
}

SrPolicyRoutes decoded(const std::string& sub_tlvs) {
    const Bytes nlri = octets("60 00000005 00000064 c0000209");
    const Bytes origin = octets("00");
    const Bytes tunnel = octets(fmt::format("000f {:04x} {}", octets(sub_tlvs).size(), sub_tlvs));
    const Update update{.announced = Update::Routes{{1, 73}, nlri}, .attributes = {{1, origin}, {2, {}}, {23, tunnel}}};
    return decode_sr_policies(update, true).value();
}

SrPolicyRoutes with_list(const std::string& sub_tlvs) {
    return decoded(sub_tlv(128, "00" + sub_tlvs));
}

} // namespace

TEST_CASE("segments of types C to K give their SID if they carry one (RFC 9831 section 2)") {
    // By type, the length without a SID.
    for (const auto& [type, length] :
         {std::pair{3, 6}, {4, 18}, {5, 10}, {6, 10}, {7, 42}, {8, 34}, {14, 18}, {15, 42}, {16, 34}}) {
        CAPTURE(type);
        const bool srv6 = type >= 14;
        const std::string bare = "2000" + std::string(2 * (length - 2), '1');
        const Segments expected = srv6 ? Segments{{ip("2001:db8:2::1")}} : Segments{.labels = {16001}};
        const SignaledList whole = with_list(sub_tlv(type, bare + (srv6 ? sid : "03e81000"))).path.lists.at(0);
        CHECK((whole.segments == expected && !whole.unsupported));
        if (srv6)
            CHECK(with_list(sub_tlv(type, bare + sid + "0001000020100000")).path.lists.at(0).segments == expected);
        const SignaledList unresolved = with_list(sub_tlv(type, bare)).path.lists.at(0);
        CHECK((unresolved.unsupported == type && unresolved.srv6 == srv6));
        CHECK(with_list(sub_tlv(type, bare + "00")).fault);
    }
}

TEST_CASE("a sub-TLV that describes a list does not stop it, and an unknown one does") {
    const std::string segment = sub_tlv(13, "0000" + sid);
    for (const int type : {17, 18, 19})
        CHECK(!with_list(sub_tlv(type, "0000 000005dc") + segment).path.lists.at(0).unsupported);
    CHECK(with_list(sub_tlv(99, "0000") + segment).path.lists.at(0).unsupported == 99);
}

TEST_CASE("binding SIDs (RFC 9830 sections 2.4.2 and 2.4.3)") {
    const SignaledPath two =
        decoded(sub_tlv(20, "0000" + sid) + sub_tlv(20, "4000 20010db8000300000000000000000001")).path;
    CHECK(two.binding_sid.sids == std::vector{ip("2001:db8:2::1"), ip("2001:db8:3::1")});
    CHECK((two.drops_upon_invalid && !two.needs_binding_sid));
    const SignaledPath reserved = decoded(sub_tlv(13, "8000 00000000")).path;
    CHECK((reserved.binding_sid.empty() && reserved.needs_binding_sid && !reserved.drops_upon_invalid));
    CHECK(decoded(sub_tlv(13, "0000 00010000")).path.binding_sid.labels == std::vector<Label>{16});
}

} // namespace srpmd::bgpls
