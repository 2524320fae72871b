// How a list is taken apart for diagnosis and for srpmctl trace.
#include "agent/forwarding/steps.hpp"
#include "tests/unit/support.hpp"

namespace srpmd::forwarding {
namespace {

Target list_to(std::string_view endpoint, Segments segments) {
    return {.endpoint = ip(endpoint), .segments = std::move(segments), .probing = std::make_shared<config::Probing>()};
}

std::string text_of(const Segments& segments) {
    std::string text;
    for (const Address& sid : segments.sids)
        text += " " + sid.str();
    for (const Label label : segments.labels)
        text += " " + std::to_string(label);
    return text;
}

/// For each step, the segment that it adds and the list that its probes have.
std::vector<std::string> steps(const Target& list) {
    std::vector<std::string> lines;
    for (const Step& step : steps_of(list, list.endpoint))
        lines.push_back("adds" + text_of(step.added) + ", over" + text_of(step.target.segments));
    return lines;
}

using Lines = std::vector<std::string>;

} // namespace

TEST_CASE("steps: plain routing, and then one more SID or label at a time") {
    CHECK(steps(list_to("2001:db8::9", {{ip("2001:db8:2::"), ip("2001:db8:3::")}})) ==
          Lines{"adds, over",
                "adds 2001:db8:2::, over 2001:db8:2::", "adds 2001:db8:3::, over 2001:db8:2:: 2001:db8:3::"});
    CHECK(steps(list_to("192.0.2.9", {.labels = {16002, 16009}})) ==
          Lines{"adds, over", "adds 16002, over 16002", "adds 16009, over 16002 16009"});
}

TEST_CASE("steps: a container comes apart, and a local function stays with its node") {
    CHECK(steps(list_to("2001:db8::9", {{ip("fc00:0:2:e001:3::")}})) ==
          Lines{"adds, over", "adds fc00:0:2:e001::, over fc00:0:2:e001::", "adds fc00:0:3::, over fc00:0:2:e001:3::"});
}

TEST_CASE("steps: the SID that takes the outer header off an IPv4 probe ends every step") {
    CHECK(steps(list_to("192.0.2.9", {{ip("2001:db8:2::"), ip("2001:db8:3::"), ip("2001:db8:9::4")}})) ==
          Lines{"adds, over", "adds 2001:db8:9::4, over 2001:db8:9::4",
                "adds 2001:db8:2::, over 2001:db8:2:: 2001:db8:9::4",
                "adds 2001:db8:3::, over 2001:db8:2:: 2001:db8:3:: 2001:db8:9::4"});
}

TEST_CASE("steps: a link has only itself") {
    Target link = list_to("192.0.2.9", {});
    link.interface = "eth1";
    const std::vector<Step> all = steps_of(link, link.endpoint);
    REQUIRE(all.size() == 1);
    CHECK(all[0].target == link);
}

} // namespace srpmd::forwarding
