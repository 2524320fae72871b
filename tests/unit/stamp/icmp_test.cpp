// ICMP errors, as RFC 792 and RFC 4443 lay them out.
#include "stamp/icmp.hpp"
#include "tests/unit/stamp/support.hpp"

namespace srpmd::stamp {
namespace {

const std::string ipv4_header = "45000048 00004000 ff110000 c0000201 c0000209";
const std::string ipv6_header = "60000000 003411ff 20010db8000100000000000000000001 20010db8000900000000000000000001";

/// What a message with this type and code says, or "nothing".
std::string said(const std::string& type_and_code, const std::string& quoted, const Address& source) {
    const Bytes message = octets(type_and_code + "0000 00000000" + quoted);
    const std::optional<IcmpMessage> read = read_icmp(message, source);
    if (!read)
        return "nothing";
    CHECK(to_hex(read->quoted) == hex(quoted));
    return read->error.str() + " about " + read->error.destination.str();
}

} // namespace

TEST_CASE("an ICMP error tells its kind, and where the probe was going") {
    const Address router = ip("192.0.2.2");
    CHECK(said("0303", ipv4_header, router) == "Port Unreachable from 192.0.2.2 about 192.0.2.9");
    CHECK(said("0304", ipv4_header, router) == "Packet Too Big from 192.0.2.2 about 192.0.2.9");
    CHECK(said("0b00", ipv4_header, router) == "Time Exceeded from 192.0.2.2 about 192.0.2.9");
    CHECK(said("0104", ipv6_header, tail) == "Port Unreachable from 2001:db8:9::1 about 2001:db8:9::1");
    CHECK(said("0103", ipv6_header, head) == "Destination Unreachable from 2001:db8:1::1 about 2001:db8:9::1");
}

TEST_CASE("a host refuses a probe with Port Unreachable, or by prohibiting what was sent to itself") {
    const auto refuses = [](const std::string& type_and_code, const Address& source) {
        const Bytes message = octets(type_and_code + "0000 00000000" + (source.is_v6() ? ipv6_header : ipv4_header));
        return read_icmp(message, source).value().error.is_refusal_by(source);
    };
    for (const char* code : {"0101", "0104", "0105", "0106"})
        CHECK(refuses(code, tail));
    for (const char* code : {"0303", "0309", "030a", "030d"})
        CHECK(refuses(code, ip("192.0.2.9")));
    CHECK_FALSE(refuses("0100", tail));
    CHECK_FALSE(refuses("0301", tail));
    CHECK_FALSE(refuses("0101", head));
}

TEST_CASE("other ICMP messages, and errors that quote no whole header, say nothing") {
    CHECK(said("0800", ipv4_header, ip("192.0.2.2")) == "nothing");
    CHECK(said("8100", ipv6_header, tail) == "nothing");
    CHECK(said("0104", ipv4_header, tail) == "nothing");
    CHECK_FALSE(read_icmp({}, tail));
}

} // namespace srpmd::stamp
