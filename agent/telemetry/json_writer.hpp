// Writes JSON text as it goes, for where building a tree first would cost too much.
#pragma once

#include "wire/optional_double.hpp"
#include "wire/time.hpp"

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>

namespace srpmd::telemetry {

/// Commas come by themselves; the caller pairs the brackets.
class JsonWriter {
public:
    JsonWriter() { text_.reserve(512); }

    /// `bracket` is { or [, and } or ].
    JsonWriter& open(char bracket);
    JsonWriter& close(char bracket);
    JsonWriter& key(std::string_view name);

    /// Any octets: those that are not UTF-8 become U+FFFD.
    JsonWriter& value(std::string_view text);
    /// To six decimals at most; null unless finite.
    JsonWriter& value(double number);
    JsonWriter& value(std::nullptr_t) { return literal("null"); }
    JsonWriter& value(const char* text) { return value(std::string_view(text)); }
    /// RFC 3339, in UTC and to the nanosecond.
    JsonWriter& value(WallTime time);
    template <std::integral T>
    JsonWriter& value(T number) {
        if constexpr (std::same_as<T, bool>)
            return literal(number ? "true" : "false");
        else
            return literal(std::to_string(number));
    }

    template <typename T>
    JsonWriter& field(std::string_view name, const T& content) {
        return key(name).value(content);
    }
    /// Writes nothing for an empty one.
    template <typename T>
    JsonWriter& field(std::string_view name, const std::optional<T>& content) {
        return content ? field(name, *content) : *this;
    }
    JsonWriter& field(std::string_view name, OptionalDouble content) {
        return field(name, std::optional<double>(content));
    }

    /// Takes the text, with a newline.
    std::string line();

private:
    JsonWriter& literal(std::string_view text);

    std::string text_;
    bool needs_comma_ = false;
};

} // namespace srpmd::telemetry
