#include "agent/status/table.hpp"

#include "agent/os/log.hpp"

#include <algorithm>
#include <boost/locale/utf.hpp>

namespace srpmd::status {
namespace {

std::string shown(const std::string& cell) {
    const bool plain = std::ranges::all_of(cell, [](uint8_t c) { return c >= 0x20 && c < 0x7f; });
    return plain ? cell : log::printable(valid_utf8(cell));
}

size_t characters(const std::string& utf8) {
    return std::ranges::count_if(utf8, [](char c) { return (c & 0xc0) != 0x80; });
}

} // namespace

std::string format_table(const std::vector<Row>& rows) {
    std::vector<size_t> widths;
    for (const Row& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (size_t i = 0; i + 1 < row.size(); ++i)
            widths[i] = std::max(widths[i], characters(shown(row[i])));
    }
    std::string text;
    for (const Row& row : rows) {
        std::string line;
        for (size_t i = 0; i < row.size(); ++i) {
            const std::string cell = shown(row[i]);
            line += cell;
            if (i + 1 < row.size())
                line.append(widths[i] - characters(cell) + 2, ' ');
        }
        line.erase(line.find_last_not_of(' ') + 1);
        text += line + '\n';
    }
    return text;
}

std::string format_delay(std::optional<double> us) {
    if (!us)
        return "-";
    return *us < 1000 ? fmt::format("{:.0f}us", *us) : fmt::format("{:.2f}ms", *us / 1000);
}

std::string format_percent(std::optional<double> percent) {
    return percent ? fmt::format("{:.2f}%", *percent) : "-";
}

std::string format_bandwidth(std::optional<double> bits_a_second) {
    if (!bits_a_second)
        return "-";
    for (const auto& [scale, prefix] : {std::pair{1e12, 'T'}, {1e9, 'G'}, {1e6, 'M'}, {1e3, 'k'}})
        if (*bits_a_second >= scale * 0.99995)
            return fmt::format("{:.4g}{}bps", *bits_a_second / scale, prefix);
    return fmt::format("{:.0f}bps", *bits_a_second);
}

std::string format_duration(Duration duration) {
    const int64_t s = duration / 1s;
    if (s < 1)
        return fmt::format("{:.4g}ms", microseconds(std::max(duration, 0ns)) / 1000);
    if (s < 60)
        return fmt::format("{:.3g}s", seconds(duration));
    if (s < 3600)
        return fmt::format("{}m{}s", s / 60, s % 60);
    return s < 86400 ? fmt::format("{}h{}m", s / 3600, s / 60 % 60) : fmt::format("{}d{}h", s / 86400, s / 3600 % 24);
}

std::string valid_utf8(std::string_view text) {
    namespace utf = boost::locale::utf;
    std::string valid;
    valid.reserve(text.size());
    for (const char* start = text.begin(); start != text.end();) {
        const char* end = start;
        const utf::code_point found = utf::utf_traits<char>::decode(end, text.end());
        const bool good = found != utf::illegal && found != utf::incomplete;
        valid += good ? std::string_view(start, end) : "\uFFFD";
        start = good ? end : start + 1;
    }
    return valid;
}

} // namespace srpmd::status
