#include "tests/unit/support.hpp"
#include "wire/optional_double.hpp"

using namespace srpmd;

TEST_CASE("wire: a read past the end yields zero and fails the reader for good") {
    const Bytes data = octets("0102 03");
    Reader in(data);
    CHECK(in.u16() == 0x0102);
    CHECK(in.ok());
    CHECK(in.u16() == 0);
    CHECK(in.u8() == 0);
    CHECK_FALSE(in.ok());
}

TEST_CASE("wire: nested length fields count what follows them") {
    Bytes data;
    Writer out(data);
    out.sized<uint16_t>([&] { out.u8(7).sized<uint8_t>([&] { out.u32(0xdeadbeef); }); });
    CHECK(to_hex(data) == hex("0006 07 04 deadbeef"));
}

TEST_CASE("wire: hex needs whole octets") {
    CHECK(from_hex("0A:ff\n") == Bytes{0x0a, 0xff});
    CHECK_FALSE(from_hex("abc"));
    CHECK_FALSE(from_hex("0g"));
}

TEST_CASE("wire: an OptionalDouble converts and compares as a std::optional does") {
    const std::array<std::optional<double>, 3> values{std::nullopt, 0.0, 2.5};
    for (const auto& a : values) {
        const std::optional<double> back = OptionalDouble(a);
        CHECK(back == a);
        CHECK(OptionalDouble(a).value_or(7) == a.value_or(7));
        for (const auto& b : values)
            CHECK((OptionalDouble(a) == OptionalDouble(b)) == (a == b));
    }
    CHECK_THROWS_AS(OptionalDouble().value(), std::bad_optional_access);
}

TEST_CASE("wire: a prefix compares only its own bits and family") {
    const Prefix prefix{ip("192.0.2.128"), 25};
    CHECK(prefix.contains(ip("192.0.2.255")));
    CHECK_FALSE(prefix.contains(ip("192.0.2.127")));
    CHECK_FALSE(Prefix{ip("::"), 0}.contains(ip("192.0.2.1")));
    CHECK(Prefix{ip("2001:db8::1"), 128}.contains(ip("2001:DB8:0::1")));
}
