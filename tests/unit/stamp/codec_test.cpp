// Timestamps, base packets and encapsulation. The headers' vectors were made with Scapy 2.5.
#include "stamp/encapsulation.hpp"
#include "tests/unit/stamp/support.hpp"

#include <random>

namespace srpmd::stamp {
namespace {

const View text = as_view("stamp");

Bytes encapsulate(const Encapsulation& path, View payload = text, uint32_t flow = 0) {
    const Headers headers(path, payload.size());
    Bytes packet(headers.size());
    Writer(packet).bytes(payload);
    headers.write(packet, flow);
    return packet;
}

Encapsulation expedited(const Address& source, const Address& destination) {
    return {source, destination, 50000, 862, 46};
}

/// RFC 1071: data that holds its own checksum is a multiple of 0xffff.
bool sums_right(View data) {
    uint64_t total = 0;
    for (size_t i = 0; i < data.size(); ++i)
        total += i % 2 ? data[i] : data[i] * 256;
    return total % 0xffff == 0;
}

bool udp_sums_right(View packet, size_t payload_size, const Address& source, const Address& destination) {
    const View udp = packet.last(8 + payload_size);
    Bytes covered;
    Writer(covered).bytes(source.bytes()).bytes(destination.bytes()).u16(17).u16(udp.size()).bytes(udp);
    return sums_right(covered) && Reader(udp).skip(6).u16() != 0;
}

std::vector<Address> sids(std::initializer_list<std::string_view> texts) {
    std::vector<Address> list;
    for (const std::string_view each : texts)
        list.push_back(ip(each));
    return list;
}

} // namespace

TEST_CASE("timestamps are NTP's or PTP's (RFC 8877 sections 4.2.1 and 4.3)") {
    CHECK(new_year.encode(start + 250ms, Format::ntp) == 0xed003780'40000000);
    CHECK(new_year.encode(start + 250ms, Format::ptp) == 0x6955b925'0ee6b280);
    CHECK(new_year.decode(0xed003780'40000000, Format::ntp, start + 1h) == start + 250ms);
    CHECK(new_year.decode(0x6955b925'0ee6b280, Format::ptp, start - 1h) == start + 250ms);
    CHECK_FALSE(well_formed(0, Format::ntp));
    CHECK_FALSE(well_formed(0x6955b925'3b9aca00, Format::ptp));

    std::mt19937_64 random(1);
    for (int i = 0; i < 2000; ++i) {
        const Time time = start + Duration(random() % Duration(24h * 365 * 100).count());
        const Format format = i % 2 ? Format::ntp : Format::ptp;
        REQUIRE(new_year.decode(new_year.encode(time, format), format, time - 24h * 365) == time);
    }
}

TEST_CASE("NTP's seconds wrap in 2036") {
    const Time wrap = new_year.monotonic(WallTime(2'085'978'496s));
    CHECK(new_year.encode(wrap - 500ms, Format::ntp) == 0xffffffff'80000000);
    CHECK(new_year.encode(wrap + 250ms, Format::ntp) == 0x00000000'40000000);
    CHECK(difference(0x00000000'40000000, 0xffffffff'80000000, Format::ntp) == 750ms);
    CHECK(difference(0xffffffff'80000000, 0x00000000'40000000, Format::ntp) == -750ms);
}

TEST_CASE("the Error Estimate never understates, and never has a multiplier of 0 (RFC 4656 section 4.1.2)") {
    CHECK(new_year.estimate(Format::ntp).bits == 0x9980);
    CHECK(Clock{.error = 1ms}.estimate(Format::ptp).bits == 0x4f84); // 132 * 2^-17 s
    CHECK(Clock{.error = 0ns}.estimate(Format::ntp).bits == 0x0001);
    CHECK(ErrorEstimate{0xc001}.synchronized());
    CHECK(ErrorEstimate{0xc001}.format() == Format::ptp);
    CHECK_FALSE(ErrorEstimate{0x8000}.synchronized());
    CHECK(ErrorEstimate{0x9980}.error() == 1s);
    CHECK(ErrorEstimate{0xffff}.error() == 24h);
}

TEST_CASE("a reply's fields are where RFC 8762 figures 5 and 6 put them") {
    const Packet fields{1, 0x0202020202020202, {0x0303}, 0x0404, 0x0505050505050505,
                        6, 0x0707070707070707, {0x0808}, 9};
    for (const auto& [layout, vector] :
         {std::pair{unauthenticated,
                    hex("00000001 0202020202020202 0303 0404 0505050505050505 00000006 0707070707070707 0808 0000 09") +
                        zeros(3)},
          std::pair{authenticated, "00000001" + zeros(12) + "020202020202020203030404" + zeros(4) + "0505050505050505" +
                                       zeros(8) + "00000006" + zeros(12) + "07070707070707070808" + zeros(6) + "09" +
                                       zeros(31)}}) {
        Bytes packet(layout.size, 0xff);
        write_packet(packet, layout, fields);
        CHECK(to_hex(packet) == vector);
        write_packet(packet, layout, read_packet(octets(vector), layout));
        CHECK(to_hex(packet) == vector);
    }
}

TEST_CASE("SRv6 headers (RFC 8754 sections 2 and 4.1)") {
    const std::string addresses = "20010db8000100000000000000000001 20010db8000200000000000000000001";
    Encapsulation path = expedited(head, tail);
    path.sids = {ip("2001:db8:2::1")};
    const std::string inserted = hex("6b800000 00352bff" + addresses +
                                     "11040401 01000000 20010db8000900000000000000000001"
                                     "20010db8000200000000000000000001 c350035e 000d98c5 7374616d70");
    CHECK(to_hex(encapsulate(path)) == inserted);
    path.sids.push_back(tail);
    CHECK(to_hex(encapsulate(path)) == inserted); // the endpoint is not repeated
    CHECK(dissect(octets(inserted), ethertype_ipv6).value().encapsulation == path);

    path.reduced = true;
    CHECK(to_hex(encapsulate(path)) ==
          hex("6b800000 00252bff" + addresses +
              "11020401 00000000 20010db8000900000000000000000001 c350035e 000d98c5 7374616d70"));

    path = expedited(ip("192.0.2.1"), ip("192.0.2.9"));
    path.sids = sids({"2001:db8:2::1", "2001:db8:9::d4"});
    path.outer_source = head;
    const std::string encapsulated =
        hex("6b800000 00492bff" + addresses +
            "04040401 01000000 20010db80009000000000000000000d4 20010db8000200000000000000000001"
            // The Identification is the sum of the outer source: 2001 + 0db8 + 1 + 1.
            "45b80021 2dbb4000 ff11c94d c0000201 c0000209 c350035e 000d7038 7374616d70");
    CHECK(to_hex(encapsulate(path)) == encapsulated);
    CHECK(dissect(octets(encapsulated), ethertype_ipv6).value().encapsulation == path);
}

TEST_CASE("a label stack, and a flow in the source port and the 127/8 destination (RFC 3032, RFC 9503 appendix A)") {
    Encapsulation path = expedited(ip("192.0.2.1"), ip("127.0.0.1"));
    path.labels = {16002, 16009};
    const std::string vector =
        hex("03e82aff 03e89bff 45b80021 00004000 ff113910 c0000201 7f000102 c451035e 000db13e 7374616d70");
    CHECK(Headers(path, 5).ethertype() == ethertype_mpls);
    CHECK(to_hex(encapsulate(path, text, 0x0102)) == vector);
    path.destination = ip("127.0.1.2");
    path.source_port += 0x0101;
    CHECK(dissect(octets(vector), ethertype_mpls).value().encapsulation == path);
}

TEST_CASE("NEXT-CSID compression (RFC 9800 section 6.2)") {
    CHECK(compress(
              sids({"fc00:0:1::", "fc00:0:2::", "fc00:0:3::", "fc00:0:4::", "fc00:0:5::", "fc00:0:6::", "fc00:0:7::"}),
              {}) == sids({"fc00:0:1:2:3:4:5:6", "fc00:0:7::"}));
    // Another block starts a container, and a SID with an argument travels whole.
    CHECK(compress(sids({"fc00:0:1::", "fc00:1:2::", "fc00:1:3::1", "fc00:1:4::", "fc00:1:5::"}), {}) ==
          sids({"fc00:0:1::", "fc00:1:2::", "fc00:1:3::1", "fc00:1:4:5::"}));
    // A node and its function stay together.
    CHECK(compress(sids({"fc00:0:1:2:3:4:5::", "fc00:0:6:e000::"}), {}) ==
          sids({"fc00:0:1:2:3:4:5::", "fc00:0:6:e000::"}));
    CHECK(compress(sids({"fc00:0:0:1:1::", "fc00:0:0:2:2::", "fc00:0:0:3:3::"}), {6, 4}) ==
          sids({"fc00:0:0:1:1:2:2:0", "fc00:0:0:3:3::"}));
}

TEST_CASE("the checksum behind a container is the one that the last node expects (RFC 9800 section 6.5)") {
    Encapsulation path = expedited(head, ip("fc00:0:9::"));
    path.csid.emplace();
    path.reduced = true;
    for (const auto& list : {sids({"fc00:0:2::", "fc00:0:9::"}), sids({"fc00:0:2:9::"})}) {
        path.sids = list;
        CHECK(to_hex(encapsulate(path)) == hex("6b800000 000d11ff 20010db8000100000000000000000001"
                                               "fc000000000200090000000000000000 c350035e 000dca7e 7374616d70"));
    }
}

TEST_CASE("random headers dissect to what they were made from, with good checksums") {
    std::mt19937 random(2);
    const auto noise = [&](size_t size) {
        Bytes data(size);
        std::ranges::generate(data, [&] { return random(); });
        return data;
    };
    for (int i = 0; i < 960; ++i) {
        CAPTURE(i);
        const size_t count = std::array{1, 2, 3, 32}[i % 4];
        const bool mpls = i % 3 == 0;
        const bool inserted = i % 3 == 1;
        const size_t width = inserted || random() % 2 ? 16 : 4;
        Encapsulation path{*Address::from(noise(width)), *Address::from(noise(width)), uint16_t(random()),
                           uint16_t(random()), uint8_t(random() % 64)};
        while (path.labels.size() + path.sids.size() < count) {
            if (mpls)
                path.labels.push_back(random() & max_label);
            else
                path.sids.push_back(*Address::from(noise(16)));
        }
        if (inserted)
            path.sids.back() = path.destination;
        else if (!mpls)
            path.outer_source = head;
        if (width == 4 && random() % 2)
            path.destination = ip("127.0.0.1");

        const Bytes payload = noise(random() % 200);
        const uint16_t ethertype = Headers(path, 0).ethertype();
        const Bytes packet = encapsulate(path, payload);
        const Datagram found = dissect(packet, ethertype).value();
        REQUIRE(found.encapsulation == path);
        REQUIRE(to_hex(found.payload) == to_hex(payload));
        REQUIRE(udp_sums_right(packet, payload.size(), path.source, path.destination));
        REQUIRE_FALSE(dissect(View(packet).first(random() % packet.size()), ethertype));

        const Bytes swept = encapsulate(path, payload, random() % 0x100000);
        const Address destination = dissect(swept, ethertype).value().encapsulation.destination;
        REQUIRE(udp_sums_right(swept, payload.size(), path.source, destination));
        REQUIRE((width == 16 || sums_right(View(swept).last(28 + payload.size()).first(20))));
    }
}

TEST_CASE("compressed lists visit their nodes in order, by the rules of RFC 9800 section 4.1.1") {
    for (const size_t count : {1, 2, 3, 6, 7, 32}) {
        CAPTURE(count);
        Encapsulation path = expedited(head, ip("fc00:0:" + std::to_string(count) + "::"));
        path.csid.emplace();
        for (size_t node = 1; node <= count; ++node)
            path.sids.push_back(ip("fc00:0:" + std::to_string(node) + "::"));
        const Bytes packet = encapsulate(path);
        const std::vector<Address> containers = dissect(packet, ethertype_ipv6).value().encapsulation.sids;
        CHECK(containers.size() == (count + 5) / 6);

        std::vector<Address> visited;
        for (const Address& container : containers)
            for (Reader in = Reader(container.bytes()).skip(4); Reader(in).u16() != 0;) {
                Bytes sid;
                Writer(sid).bytes(container.bytes().first(4)).u16(in.u16()).zeros(10);
                visited.push_back(*Address::from(sid));
            }
        CHECK(visited == path.sids);
        CHECK(udp_sums_right(packet, text.size(), head, visited.back()));
    }
}

} // namespace srpmd::stamp
