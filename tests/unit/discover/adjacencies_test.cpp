// Which of FRR's adjacencies become links. tests/interop reads those of the real daemons.
#include "agent/discover/adjacencies.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::discover {
namespace {

std::set<Address> addresses(std::initializer_list<std::string_view> texts) {
    std::set<Address> all;
    for (const std::string_view text : texts)
        all.insert(Address::parse(text).value());
    return all;
}

} // namespace

TEST_CASE("adjacencies: IS-IS neighbors that are up, once for both levels") {
    const Adjacencies found = parse_isis_neighbors(R"(Area lab:
 r2
    Interface: eth0, Level: 1, State: Up, Expires in 9s
    Area Address(es):
      49.0001
    IPv4 Address(es):
      198.18.1.2
    IPv6 Address(es):
      fe80::2
 r2
    Interface: eth0, Level: 2, State: Up, Expires in 9s
    IPv4 Address(es):
      198.18.1.2
 r3
    Interface: eth1, Level: 2, State: Initializing, Expires in 9s
    IPv4 Address(es):
      198.18.2.2
 r4
    Interface: eth2.10, Level: 2, State: Up, Expires in 9s
    IPv6 Address(es):
      fe80::4
    Global IPv6 Address(es):
      2001:db8::4
)");
    CHECK((found == Adjacencies{{"eth0", addresses({"198.18.1.2"})}, {"eth2.10", addresses({"fe80::4"})}}));
}

TEST_CASE("adjacencies: OSPF neighbors that are two-way or full") {
    const Adjacencies found = parse_ospf_neighbors(R"(
Neighbor ID     Pri State           Up Time   Dead Time Address       Interface          RXmtL RqstL DBsmL
192.0.2.2         1 Full/DR         3.300s       3.941s 198.18.1.2    eth0:198.18.1.1        1     0     0
192.0.2.3         1 2-Way/DROther   3.300s       3.941s 198.18.1.3    eth0:198.18.1.1        0     0     0
192.0.2.4         1 Init/-          3.300s       3.941s 198.18.2.2    eth1:198.18.2.1        0     0     0
192.0.2.5         1 Full/-          3.300s       3.941s 198.18.3.2    VLINK0                 0     0     0
)");
    CHECK((found == Adjacencies{{"eth0", addresses({"198.18.1.2", "198.18.1.3"})}}));
}

} // namespace srpmd::discover
