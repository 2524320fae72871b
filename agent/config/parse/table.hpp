// A table has a row for each key of an object. It drives reading, the flags, the schema and the reference.
#pragma once

#include "agent/config/parse/document.hpp"

#include <functional>

namespace srpmd::config {

/// How a value is written.
struct Syntax {
    std::string placeholder; ///< for --help; empty for a switch
    std::string allowed;     ///< in words
    std::string schema;      ///< in JSON Schema
    bool is_list = false;
};

template <typename T>
struct Type {
    Syntax syntax;
    std::function<T(const Value&)> parse;

    T read(const Value& value) const {
        try {
            return parse(value);
        } catch (const BadValue& error) {
            value.fail(error.what());
        }
    }
};

/// What holds when a key is left out. The tests compare each literal with the member's initial value.
struct Default {
    enum Form : uint8_t { literal, described, required };

    Default(const char* words, Form how = literal) : text(words), form(how) {}

    std::string text;
    Form form;
};

inline Default described(const char* words) {
    return {words, Default::described};
}
inline Default required() {
    return {"required", Default::required};
}

struct Key {
    std::string name;
    Syntax syntax;
    Default otherwise;
    std::string help;
};

/// A value that was read and checked, ready to be stored.
template <typename Target>
using Edit = std::function<void(Target&)>;

template <typename Target>
struct Row : Key {
    /// `field` is a pointer to a member, or a function that returns a reference to one.
    template <typename T, typename Field>
    Row(const char* key, Type<T> type, Default fallback, Field field, const char* meaning)
        : Key{key, type.syntax, std::move(fallback), meaning},
          read([type = std::move(type), field](const Value& value) -> Edit<Target> {
              return [parsed = type.read(value), field](Target& target) { std::invoke(field, target) = parsed; };
          }) {}
    /// A key that holds objects, which the table's owner reads.
    explicit Row(Key key) : Key(std::move(key)) {}

    std::function<Edit<Target>(const Value&)> read;
};

template <typename Target>
using Table = std::vector<Row<Target>>;

using Keys = std::vector<const Key*>;

/// The keys of several tables. Of two with one name, the first is kept.
template <typename... Tables>
Keys keys_of(const Tables&... tables) {
    Keys keys;
    const auto add = [&](const auto& table) {
        for (const Key& key : table)
            if (std::ranges::count(keys, key.name, &Key::name) == 0)
                keys.push_back(&key);
    };
    (add(tables), ...);
    return keys;
}

/// The key of a list of objects. `section` names their Section.
Key objects_key(const char* name, const char* section, const char* help);

/// Refuses anything but an object, and unknown or repeated keys. Call it before fill().
void check_keys(const Value& object, const Keys& known);

/// Stores the members that `table` knows, and refuses an object without a required one.
template <typename Target>
void fill(Target& target, const Value& object, const Table<Target>& table) {
    for (const Row<Target>& row : table) {
        const std::optional<Value> member = object.find(row.name);
        if (!member && row.otherwise.form == Default::required)
            object.fail("needs \"" + row.name + "\": " + row.syntax.allowed);
        if (member && row.read)
            row.read (*member)(target);
    }
}

/// One kind of object, for the schema and the reference.
struct Section {
    std::string name;
    std::string title;
    Keys own;
    Keys accepted; ///< its own, and those that it takes from other sections
};

/// The top level comes first.
std::vector<Section> sections();

} // namespace srpmd::config
