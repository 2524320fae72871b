// The file or the flags as a compact tree of text, in which every value knows its place.
#pragma once

#include "agent/config/parse/values.hpp"

#include <map>

namespace srpmd::config {

constexpr size_t max_file_size = 64 << 20;
constexpr size_t max_depth = 32;
constexpr size_t max_values = 5'000'000; ///< room for every list to have 32 segments each way
constexpr size_t max_text = 16'384;      ///< of one key or value

enum class Kind : uint8_t { object, array, string, number, boolean, null };

class Document;

/// A view into a Document. What throws, throws BadInput with the value's place.
class Value {
public:
    Kind kind() const;
    /// In lower case; empty in an array.
    std::string_view key() const;
    /// A scalar as it was written. Anything else is refused as not being `wanted`.
    std::string_view text(std::string_view wanted = "a single value") const;

    /// Calls `visit` with each member of an object or item of an array.
    template <std::invocable<const Value&> Visit>
    void for_each(Visit visit) const {
        for (uint32_t child = node_ + 1; child < end_of(node_); child = end_of(child))
            visit(Value(*document_, child));
    }
    std::optional<Value> find(std::string_view key) const;
    /// The member if it is there, else the object: the best place for a complaint about it.
    Value at(std::string_view key) const { return find(key).value_or(*this); }
    /// Reads any value as a list: an array, text with commas between its items, or one item alone.
    std::vector<Value> items(size_t limit) const;

    /// The contents of the key or password file that this value names.
    const std::string& secret() const;
    bool is_flag() const;

    /// Such as `policies[0].color`. It takes time linear in the document's size.
    std::string path() const;
    [[noreturn]] void fail(std::string_view cause) const;

private:
    friend class Document;

    Value(const Document& document, uint32_t node) : document_(&document), node_(node) {}
    uint32_t end_of(uint32_t node) const;

    const Document* document_;
    uint32_t node_;
    std::optional<std::string_view> piece_; ///< one item of a list that is written as text
};

class Document {
public:
    /// `file` is empty for flags. Keys and values are stored over `source`, the text that they are parsed from:
    /// they are never longer than what was read to get them, and so a large file is in memory only once.
    explicit Document(std::string file = "", std::string source = "");

    std::string_view source() const { return text_; }
    /// Adds to the innermost open object or array. A new object or array is open until close(). Throws BadValue.
    void add(Kind kind, std::string_view key, std::string_view text = "", uint32_t line = 0);
    void close();

    Value root() const { return {*this, 0}; }

private:
    friend class Value;

    struct Node {
        uint32_t offset; ///< of the key, which the text follows
        uint16_t key_size;
        uint16_t text_size;
        uint32_t end; ///< the first node that is not inside this one
        uint32_t line : 28;
        Kind kind : 4;
    };

    std::string file_;
    std::string text_;
    uint32_t stored_ = 0;
    std::vector<Node> nodes_; ///< in the order of the source
    std::vector<uint32_t> open_;
    mutable std::map<std::string, std::string> secrets_; ///< by path, so that each file is read once
};

/// JSON in UTF-8 or UTF-16, with comments and trailing commas. `file` names it in messages. Throws BadInput.
Document parse_json(std::string text, const std::string& file);

} // namespace srpmd::config
