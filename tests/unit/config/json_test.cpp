#include "agent/config/parse/document.hpp"
#include "tests/unit/config/support.hpp"

#include <fmt/core.h>
#include <random>

namespace srpmd::config {
namespace {

std::string utf16(std::u16string_view text, bool big_endian) {
    std::string encoded;
    for (const char16_t unit : text)
        for (const int shift : {big_endian ? 8 : 0, big_endian ? 0 : 8})
            encoded += static_cast<char>(unit >> shift);
    return encoded;
}

TEST_CASE("every encoding of a file gives the same settings") {
    const std::u16string text = u"{\"state-dir\": \"/\u00e9\U0001f600\",\r\n\"min-delay-change\": \"5\u00b5s\"}";
    for (const std::string& file :
         {utf16(text, true), utf16(text, false), utf16(u"\ufeff" + text, true), utf16(u"\ufeff" + text, false),
          std::string("\ufeff{\"state-dir\": \"/\u00e9\U0001f600\", \"min-delay-change\": \"5\\u00b5s\"}")}) {
        const Config config = loaded(file);
        CHECK(config.state_dir == "/\u00e9\U0001f600");
        CHECK(config.defaults->min_delay_change == 5us);
    }
    CHECK(refusal(utf16(u"\ufeff{\n}", false) + "x") == "f: line 2: broken UTF-16; save the file as UTF-8");
    CHECK(said("{\"state-dir\": \"/\xe9\"}") == has("save the file as UTF-8"));
}

TEST_CASE("comments and trailing commas are skipped, but not inside strings") {
    const Config config = loaded(R"(# one
        { /* "dscp": 1, */ "dscp": 2// two
        , "state-dir": "/a//b/*c*/,]#\"", "interface": ["x", /* ] */ ], } // no line end)");
    CHECK(config.defaults->probing.dscp == 2);
    CHECK(config.state_dir == "/a//b/*c*/,]#\"");
    CHECK(config.interfaces == std::vector<std::string>{"x"});
}

TEST_CASE("lines are counted through comments, with any line end") {
    for (const char* end : {"\n", "\r\n", "\r"})
        CHECK(refusal(fmt::format("{{ // a{0}/* b{0}*/{0}\"dscp\": 64{0}{0}}}", end)) ==
              "f: line 4: dscp: \"64\" is not a whole number from 0 to 63");
}

TEST_CASE("broken JSON is refused with its line and cause") {
    CHECK(said("") == has("f: line 1: the file is empty"));
    CHECK(said("{\n\"dscp\": 1\n\"asn\": 1}") ==
          has("line 3: not valid JSON: unexpected string literal; expected '}' or a comma"));
    CHECK(said("{\n\"window\": 30s}") == has("line 2"));
    CHECK(said("{'dscp': 1}") == has("double quotes"));
    CHECK(said("{\"dscp\": 1,5}") == has("decimal point"));
    CHECK(said("{\n\"window: 1,\n}") == has("line 2: a string has no closing quote"));
    CHECK(said("{}\n/* a\n\n") == has("line 2: a comment has no closing */"));
    CHECK(said("{\"dscp\": 1e999}") == has("out of range"));
    CHECK(said("{\"dscp\": 1") == has("end of input"));
    CHECK(said("[]") == has("is not an object"));
    CHECK(said(std::string("{} \0 x", 6)) == has("zero octet"));
    for (const char* text : {"{,}", "{\"interface\": [,]}", "{\"dscp\": 1,,}", "{\"dscp\":,}", "{},", "{} {}"})
        CHECK(said(text) == has("not valid JSON"));
}

TEST_CASE("a key file that is given as the configuration is not quoted") {
    for (const char* text : {"hunter2", "\"hunter2\"", "{\"password\": \"hunter2\"}", "{\"key\": hunter2}"}) {
        CHECK(said(text) == has("f: line 1: "));
        CHECK(refusal(text).find("unter") == std::string::npos);
    }
}

TEST_CASE("depth and length stop at their limits") {
    const auto nested = [](size_t depth) { return std::string(depth, '[') + std::string(depth, ']'); };
    CHECK_NOTHROW(parse_json(nested(32), "f"));
    CHECK(refusal(nested(33)) == "f: line 1: nested more than 32 deep, the limit");
    CHECK(said("[\"" + std::string(max_text, 'x') + "\"]") == has("16384 octets, the limit"));
    CHECK(said("[" + std::string(2 * max_text, '1') + "]") == has("16384 octets, the limit"));
}

TEST_CASE("a damaged file is loaded or refused in one line, and nothing else") {
    const std::string good =
        R"({"asn": 1.10, "router-id": "192.0.2.1", /* c */ "neighbors": {"address": "::1", "asn": 1},
        "policies": [{"color": 1, "endpoint": "::1", "loss-anomaly": ["2%", "1%"], "candidate-paths": [
        {"name": "\u00e9", "segment-lists": [{"segments": [16, 17], "level": "path,list",}]}]}]})";
    REQUIRE(loaded(good).paths.size() == 1);
    std::mt19937 random(1);
    for (int round = 0; round < 1000; ++round) {
        std::string text = good;
        text.replace(random() % good.size(), random() % 6, good.substr(random() % good.size(), random() % 6));
        const std::string result = refusal(text);
        CHECK_MESSAGE(
            (result == "accepted" || (result.starts_with("f: line ") && result.find('\n') == std::string::npos)), text);
    }
}

} // namespace
} // namespace srpmd::config
