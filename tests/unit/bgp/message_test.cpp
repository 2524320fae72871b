// Vectors written from RFC 4271, 4724, 4760, 5492, 6793, 9003 and 9072.
#include "tests/unit/bgp/support.hpp"

namespace srpmd::bgpls {

TEST_CASE("bgp: an OPEN with a four-octet AS carries AS_TRANS") {
    const Bytes wire =
        octets(marker + "002f 01  04 5ba0 005a c0000201 12  02 10 0104 4004 00 47  0200 0600 4104 fa56ea00");
    const Open open{4200000000, 90, ip("192.0.2.1"), {{16388, 71}}, true, true, true};
    CHECK(to_hex(encode(open)) == to_hex(wire));
    CHECK(decode_open(framed(wire)) == open);
}

TEST_CASE("bgp: unknown capabilities are skipped, in either form of the optional parameters") {
    const Open expected{65002, 3, ip("192.0.2.2"), {{16388, 71}}};
    const Bytes plain = octets(marker + "002c 01  04 fdea 0003 c0000202 0f  0205 f003 010203  0206 0104 4004 00 47");
    const Bytes extended = octets(marker + "002b 01  04 fdea 0003 c0000202 ff ff 000b  02 0008 f000 0104 4004 00 47");
    CHECK(decode_open(framed(plain)) == expected);
    CHECK(decode_open(framed(extended)) == expected);
}

TEST_CASE("bgp: a bad OPEN names its NOTIFICATION") {
    const auto notification = [](const std::string& rest) {
        return decode_open(framed(octets(marker + rest))).error().notification;
    };
    CHECK(notification("001d 01  03 fdea 005a c0000202 00") == Notification{Error::unsupported_version, {0, 4}});
    CHECK(notification("001d 01  04 fdea 005a c0000202 01").error == Error::malformed_open);
    CHECK(notification("001f 01  04 fdea 005a c0000202 02 0100").error == Error::unsupported_parameter);
    CHECK(notification("0021 01  04 fdea 005a c0000202 04 0202 4104").error == Error::malformed_open);
}

TEST_CASE("bgp: the header is checked, and a partial message waits") {
    const auto notification = [](const std::string& text) { return first_message(octets(text)).error().notification; };
    CHECK(notification("ffff00").error == Error::not_synchronized);
    CHECK(notification(marker + "0014 04 00") == Notification{Error::bad_length, {0, 0x14}});
    CHECK(notification(marker + "1001 01") == Notification{Error::bad_length, {0x10, 1}});
    CHECK(notification(marker + "0013 09") == Notification{Error::bad_type, {9}});

    const Bytes cease = octets(marker + "0015 03 0602");
    CHECK(encode(Notification{Error::shutdown}) == cease);
    for (size_t size = 0; size < cease.size(); ++size)
        CHECK_FALSE(first_message(View(cease).first(size)).value().has_value());
    CHECK(to_hex(encode_keepalive()) == hex(marker + "0013 04"));
}

TEST_CASE("bgp: a shutdown communication is shown without its control characters") {
    CHECK(describe(decode_notification(framed(octets(marker + "0019 03 0602 03 681b69")))) ==
          "Cease: administrative shutdown (6/2) \"h?i\"");
}

TEST_CASE("bgp: path attributes follow the kind of session") {
    const Bytes nlri = octets("ff00 0001 aa");
    const Bytes attribute = octets("0400 0001 bb");
    const auto sent = [&](uint32_t asn, bool external, bool four_octet_as) {
        return to_hex(encode_announcement({asn, external, four_octet_as, 4096, ip("192.0.2.1")}, 71, nlri, attribute));
    };
    const auto expected = [](const std::string& lengths, const std::string& middle) {
        return hex(marker + lengths + "900e 000e 4004 47 04 c0000201 00 ff000001aa  400101 00" + middle +
                   "901d 0005 04000001bb");
    };
    CHECK(sent(65001, false, true) == expected("0040 02 0000 0029", "400200  400504 00000064"));
    CHECK(sent(65001, true, true) == expected("003f 02 0000 0028", "400206 0201 0000fde9"));
    CHECK(sent(65001, true, false) == expected("003d 02 0000 0026", "400204 0201 fde9"));
    CHECK(sent(4200000000, true, false) == expected("0046 02 0000 002f", "400204 0201 5ba0  c01106 0201 fa56ea00"));
}

TEST_CASE("bgp: End-of-RIB is an empty MP_UNREACH_NLRI") {
    const Bytes end = octets(marker + "001d 02 0000 0006 800f03 4004 47");
    CHECK(encode_withdrawal({16388, 71}, {}) == end);
    CHECK(decode_update(framed(end))->end_of_rib == AfiSafi{16388, 71});

    const Bytes withdrawal = octets(marker + "0023 02 0000 000c 900f0008 4004 47 ff000001aa");
    CHECK(encode_withdrawal({16388, 71}, octets("ff000001aa")) == withdrawal);
    CHECK_FALSE(decode_update(framed(withdrawal))->end_of_rib.has_value());
    CHECK(routes_in(withdrawal).withdrawn.at(0).type == 0xff00);
}

TEST_CASE("bgp: a malformed UPDATE is located") {
    const auto fault = [](const std::string& rest) {
        const Bytes message = octets(marker + rest);
        const Malformed error = decode_update(framed(message)).error();
        return std::pair(error.kind, error.offset_in(message));
    };
    CHECK(fault("0017 02 0009 0000") == std::pair(Malformed::Kind::overrun, size_t{19}));
    CHECK(fault("0017 02 0000 0001") == std::pair(Malformed::Kind::overrun, size_t{21}));
    CHECK(fault("001e 02 0000 0007 40010100 400205") == std::pair(Malformed::Kind::overrun, size_t{27}));
    CHECK(fault("0023 02 0000 000c 800f03400447 800f03400447") == std::pair(Malformed::Kind::repeated, size_t{29}));
}

} // namespace srpmd::bgpls
