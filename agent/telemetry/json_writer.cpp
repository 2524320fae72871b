#include "agent/telemetry/json_writer.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <fmt/core.h>
#include <utility>

namespace srpmd::telemetry {
namespace {

bool is_plain(uint8_t c) {
    return c >= 0x20 && c < 0x7f && c != '"' && c != '\\';
}

/// The length of the multi-octet character that starts `text`, or 0 if it is malformed (RFC 3629 section 4).
size_t utf8_length(std::string_view text) {
    const auto lead = static_cast<uint8_t>(text[0]);
    const size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc2 || lead > 0xf4 || text.size() < length)
        return 0;
    uint8_t low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    uint8_t high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    for (const uint8_t c : text.substr(1, length - 1))
        if (c < std::exchange(low, 0x80) || c > std::exchange(high, 0xbf))
            return 0;
    return length;
}

/// Writes the character that starts `text` and is not plain, and returns its length.
size_t escape(std::string& out, std::string_view text) {
    const auto c = static_cast<uint8_t>(text[0]);
    const size_t length = c < 0x80 ? 1 : utf8_length(text);
    if (c == '"' || c == '\\')
        out += {'\\', text[0]};
    else if (length == 0)
        out += "\\ufffd";
    else if (length == 1 || (c == 0xc2 && static_cast<uint8_t>(text[1]) < 0xa0)) // a terminal would obey these
        out += fmt::format("\\u{:04x}", static_cast<uint8_t>(text[length - 1]));
    else
        out += text.substr(0, length);
    return std::max<size_t>(length, 1);
}

} // namespace

JsonWriter& JsonWriter::literal(std::string_view text) {
    if (std::exchange(needs_comma_, true))
        text_ += ',';
    text_ += text;
    return *this;
}

JsonWriter& JsonWriter::open(char bracket) {
    literal({&bracket, 1});
    needs_comma_ = false;
    return *this;
}

JsonWriter& JsonWriter::close(char bracket) {
    needs_comma_ = false;
    return literal({&bracket, 1});
}

JsonWriter& JsonWriter::key(std::string_view name) {
    value(name);
    text_ += ':';
    needs_comma_ = false;
    return *this;
}

JsonWriter& JsonWriter::value(std::string_view text) {
    literal("\"");
    while (!text.empty()) {
        const size_t plain = std::ranges::find_if_not(text, is_plain) - text.begin();
        text_ += text.substr(0, plain);
        text.remove_prefix(plain);
        if (!text.empty())
            text.remove_prefix(escape(text_, text));
    }
    text_ += '"';
    return *this;
}

JsonWriter& JsonWriter::value(double number) {
    const double rounded = std::round(number * 1e6) / 1e6;
    if (!std::isfinite(rounded))
        return value(nullptr);
    std::array<char, 320> digits; // the widest double
    return literal(
        {digits.begin(), std::to_chars(digits.begin(), digits.end(), rounded, std::chars_format::fixed).ptr});
}

JsonWriter& JsonWriter::value(WallTime time) {
    const auto midnight = std::chrono::floor<std::chrono::days>(time);
    const std::chrono::year_month_day date(midnight);
    const std::chrono::hh_mm_ss clock(time - midnight);
    literal("\"");
    fmt::format_to(std::back_inserter(text_), "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:09}Z\"", int(date.year()),
                   unsigned(date.month()), unsigned(date.day()), clock.hours().count(), clock.minutes().count(),
                   clock.seconds().count(), clock.subseconds().count());
    return *this;
}

std::string JsonWriter::line() {
    text_ += '\n';
    needs_comma_ = false;
    return std::exchange(text_, {});
}

} // namespace srpmd::telemetry
