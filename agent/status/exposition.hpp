// Prometheus's text format, for the daemon and the collector.
#pragma once

#include "agent/os/log.hpp"
#include "agent/status/counters.hpp"
#include "agent/status/table.hpp"

#include <fmt/compile.h>

namespace srpmd::status {

/// The format can escape only a backslash, a quote and a newline. Other control characters become visible text.
inline std::string label(std::string_view name, std::string_view value) {
    std::string text = std::string(name) + "=\"";
    for (size_t start = 0; start <= value.size();) {
        const size_t end = std::min(value.find('\n', start), value.size());
        for (const char c : log::printable(valid_utf8(value.substr(start, end - start)))) {
            if (c == '\\' || c == '"')
                text += '\\';
            text += c;
        }
        text += end < value.size() ? "\\n" : "\"";
        start = end + 1;
    }
    return text;
}

/// Writes one metric family after another. A family without samples leaves no trace.
class Exposition {
public:
    static constexpr std::string_view content_type = "text/plain; version=0.0.4; charset=utf-8";

    void family(Counter::Kind kind, std::string_view name, std::string_view help) {
        name_ = fmt::format("srpmd_{}{}", name, kind == Counter::total ? "_total" : "");
        header_ =
            fmt::format("# HELP {0} {1}.\n# TYPE {0} {2}\n", name_, help, kind == Counter::total ? "counter" : "gauge");
    }

    /// `more` are further labels.
    void sample(std::string_view labels, std::optional<double> value, std::string_view more = "") {
        if (!value)
            return;
        text_.append(header_).append(name_);
        header_.clear();
        if (!labels.empty())
            text_.append("{").append(labels).append(more.empty() ? "" : ",").append(more).append("}");
        std::array<char, 32> digits; // the longest double takes 24
        text_.append(digits.data(), fmt::format_to(digits.data(), FMT_COMPILE(" {}\n"), *value));
    }

    /// Growing would hold the text twice, while pages that are never written cost nothing.
    void expect(size_t samples, size_t label_size) { text_.reserve(text_.size() + samples * (label_size + 100)); }

    std::string take() { return std::move(text_); }

private:
    std::string text_;
    std::string name_;
    std::string header_;
};

} // namespace srpmd::status
