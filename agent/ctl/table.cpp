#include "agent/ctl/table.hpp"

#include "agent/os/log.hpp"

#include <algorithm>

namespace srpmd::ctl {
namespace {

size_t characters(const std::string& utf8) {
    return std::ranges::count_if(utf8, [](char c) { return (c & 0xc0) != 0x80; });
}

} // namespace

std::string format_table(const std::vector<Row>& rows) {
    std::vector<size_t> widths;
    for (const Row& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (size_t i = 0; i + 1 < row.size(); ++i)
            widths[i] = std::max(widths[i], characters(log::printable(row[i])));
    }
    std::string text;
    for (const Row& row : rows) {
        std::string line;
        for (size_t i = 0; i < row.size(); ++i) {
            const std::string cell = log::printable(row[i]);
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

} // namespace srpmd::ctl
