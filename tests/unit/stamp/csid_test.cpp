// Taking containers apart. codec_test.cpp packs them.
#include "stamp/csid.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::stamp {
namespace {

std::string without_node_4(std::initializer_list<const char*> written,
                           std::optional<CsidFormat> format = CsidFormat()) {
    std::vector<Address> sids;
    for (const char* sid : written)
        sids.push_back(ip(sid));
    std::string text;
    for (const Address& sid : without_last_node(sids, {ip("fcbb:bb00:4::"), 48}, format))
        text += sid.str() + " ";
    return text;
}

} // namespace

TEST_CASE("csid: a shift drops the active CSID, until none follows it") {
    CHECK(shift(ip("fcbb:bb00:1:2:3:4:5:6"), {}) == ip("fcbb:bb00:2:3:4:5:6:0"));
    CHECK(shift(ip("fcbb:bb00:1:e000:4::"), {4, 4}) == ip("fcbb:bb00:4::"));
    CHECK(!shift(ip("fcbb:bb00:1::"), {}));
}

TEST_CASE("csid: only the SIDs of the locator, at the end of a list, are left out") {
    CHECK(without_node_4({"fcbb:bb00:3:4:fe01::"}) == "fcbb:bb00:3:: ");
    CHECK(without_node_4({"fcbb:bb00:2:3:4::", "fcbb:bb00:4:fff7:1::"}) == "fcbb:bb00:2:3:: ");
    CHECK(without_node_4({"fcbb:bb00:3::", "fcbb:bb00:4::", "fcbb:bb00:4::d6"}) == "fcbb:bb00:3:: ");
    CHECK(without_node_4({"fcbb:bb00:4::", "fcbb:bb00:3::"}) == "fcbb:bb00:4:: fcbb:bb00:3:: ");
    CHECK(without_node_4({"fcbb:bb00:4:fe01::"}).empty());
    CHECK(without_node_4({"fcbb:bb00:3:4::"}, std::nullopt) == "fcbb:bb00:3:4:: ");
}

} // namespace srpmd::stamp
