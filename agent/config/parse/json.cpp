// Reads JSON as people write it into a Document.
#include "agent/config/parse/document.hpp"
#include "agent/config/parse/files.hpp"

#include <fmt/core.h>
#include <istream>
#include <nlohmann/json.hpp>

namespace srpmd::config {
namespace {

/// Hands the parser a token at a time, less comments and trailing commas, and knows each token's line.
/// The parser buffers whatever it skips or reads, so this is also what bounds its memory.
class Tokens : public std::streambuf {
public:
    explicit Tokens(std::string_view text) : rest_(text) {}

    uint32_t line() const { return token_line_; }
    std::string_view current() const { return std::string_view(token_).substr(0, token_.size() - 1); }
    bool none_yet() const { return token_.empty(); }

private:
    int_type underflow() override {
        skip_blanks();
        const bool after_value = !token_.empty() && !is_one_of(token_[0], "[{,:");
        if (after_value && rest_.starts_with(',')) {
            token_line_ = line_;
            rest_.remove_prefix(1);
            skip_blanks();
            if (!rest_.starts_with(']') && !rest_.starts_with('}'))
                return offer(",");
        }
        if (rest_.empty())
            return traits_type::eof();
        token_line_ = line_;
        const std::string_view token = rest_.substr(0, token_size());
        if (token.find('\0') != std::string_view::npos) // which the parser would take for the end
            throw BadValue("a zero octet; this is not text in UTF-8 or UTF-16");
        if (token.size() > max_text)
            throw BadValue(fmt::format("a value is longer than {} octets, the limit", max_text));
        rest_.remove_prefix(token.size());
        return offer(token);
    }

    int_type offer(std::string_view token) {
        token_.assign(token);
        token_ += ' '; // ends a number without a look at the next token
        setg(token_.data(), token_.data(), token_.data() + token_.size());
        return traits_type::to_int_type(token_[0]);
    }

    static bool is_one_of(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }

    size_t token_size() const {
        if (is_one_of(rest_[0], "[]{},:"))
            return 1;
        if (rest_[0] != '"')
            return rest_.substr(0, max_text + 1).find_first_of("[]{},:\" \t\r\n/#\xc2", 1);
        size_t end = 1;
        while (end < rest_.size() && rest_[end] != '"' && rest_[end] != '\n' && rest_[end] != '\r')
            end += rest_[end] == '\\' ? 2 : 1;
        if (end >= rest_.size() || rest_[end] != '"')
            throw BadValue("a string has no closing quote");
        return end + 1;
    }

    void skip_blanks() {
        while (!rest_.empty()) {
            const char c = rest_[0];
            if (c == ' ' || c == '\n' || c == '\t' || c == '\r') {
                skip(1);
            } else if (c == '\xc2' && rest_.starts_with("\u00a0")) {
                skip(2);
            } else if (c == '#' || (c == '/' && rest_.starts_with("//"))) {
                skip(std::min(rest_.find_first_of("\r\n"), rest_.size()));
            } else if (c == '/' && rest_.starts_with("/*")) {
                const size_t end = rest_.find("*/", 2);
                if (end == std::string_view::npos) {
                    token_line_ = line_;
                    throw BadValue("a comment has no closing */");
                }
                skip(end + 2);
            } else {
                return;
            }
        }
    }

    void skip(size_t size) {
        for (size_t i = 0; i < size; ++i)
            line_ += rest_[i] == '\n' || (rest_[i] == '\r' && rest_.substr(i + 1, 1) != "\n");
        rest_.remove_prefix(size);
    }

    std::string_view rest_;
    std::string token_;
    uint32_t line_ = 1;
    uint32_t token_line_ = 1;
};

/// The parser's SAX interface. Numbers stay text, so that the AS 1.10 is not 1.1.
class Builder {
public:
    Builder(Document& document, const Tokens& tokens) : document_(document), tokens_(tokens) {}

    bool null() { return add(Kind::null); }
    bool boolean(bool) { return add(Kind::boolean, tokens_.current()); }
    bool number_integer(int64_t) { return add(Kind::number, tokens_.current()); }
    bool number_unsigned(uint64_t) { return add(Kind::number, tokens_.current()); }
    bool number_float(double, const std::string&) { return add(Kind::number, tokens_.current()); }
    bool string(const std::string& text) { return add(Kind::string, text); }
    static bool binary(const nlohmann::json::binary_t&) { return false; }
    bool start_object(size_t) { return add(Kind::object); }
    bool start_array(size_t) { return add(Kind::array); }
    bool end_object() { return close(); }
    bool end_array() { return close(); }
    bool key(const std::string& name) {
        key_ = keyword(name);
        return true;
    }

    /// What was read is not repeated: the file may be a key file that was named by mistake.
    bool parse_error(size_t, const std::string&, const nlohmann::json::exception& error) const {
        if (tokens_.none_yet())
            throw BadValue("the file is empty; the least that it can hold is {}");
        std::string_view cause = error.what();
        const size_t dash = cause.find(" - ");
        if (dash == std::string_view::npos)
            throw BadValue("not valid JSON: a number is out of range");
        cause = cause.substr(dash + 3);
        cause = cause.substr(0, cause.find("; last read"));
        throw BadValue(fmt::format("not valid JSON: {}{}", cause, advice(cause)));
    }

private:
    std::string_view advice(std::string_view cause) const {
        if (cause.find("UTF-8") != std::string_view::npos)
            return "; save the file as UTF-8";
        if (cause.starts_with("invalid literal") || cause.starts_with("invalid number") ||
            tokens_.current().starts_with("0"))
            return "; keys, words, addresses and values with units go in plain double quotes";
        if (cause.starts_with("unexpected number") && cause.ends_with("expected string literal"))
            return "; a number takes a decimal point, not a comma";
        if (cause.find("end of input") == std::string_view::npos && (cause.ends_with("'}'") || cause.ends_with("']'")))
            return " or a comma";
        return "";
    }

    bool add(Kind kind, std::string_view text = "") {
        document_.add(kind, key_, text, tokens_.line());
        key_.clear();
        return true;
    }
    bool close() {
        document_.close();
        return true;
    }

    Document& document_;
    const Tokens& tokens_;
    std::string key_;
};

} // namespace

Document parse_json(std::string text, const std::string& file) {
    try {
        text = to_utf8(std::move(text));
    } catch (const BadValue& error) {
        throw BadInput(fmt::format("{}: {}", file, error.what()));
    }
    Document document(file, std::move(text));
    Tokens tokens(document.source());
    try {
        std::istream stream(&tokens);
        Builder builder(document, tokens);
        nlohmann::json::sax_parse(stream, &builder);
    } catch (const BadValue& error) {
        throw BadInput(fmt::format("{}: line {}: {}", file, tokens.line(), error.what()));
    }
    return document;
}

} // namespace srpmd::config
