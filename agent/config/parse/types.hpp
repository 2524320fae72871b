// The types that a table's rows are made of.
#pragma once

#include "agent/config/parse/table.hpp"

namespace srpmd::config::type {

Type<bool> on_off();
Type<uint64_t> whole(uint64_t low, uint64_t high);
/// From `low`, for the items of a list of 32-bit numbers.
Type<uint32_t> whole_32(uint32_t low);
Type<uint64_t> port();
Type<Duration> duration(Duration low, Duration high);
/// A duration, in microseconds.
Type<double> delay_us();
Type<double> percent(double high);
/// In bits a second.
Type<double> bandwidth();
Type<uint32_t> asn();
Type<Address> router_id();
/// Any but a multicast or the unspecified one.
Type<Address> address();
/// Nor a link-local one, which means nothing without an interface.
Type<Address> routable_address();
Type<std::vector<Address>> one_a_family(const Type<Address>& address);
Type<Prefix> prefix();
Type<Segments> segment();
Type<Segments> segments();
Type<std::string> name();
Type<std::string> interface();
Type<std::string> path(size_t longest = 4095);
/// The contents of a file, or nothing for `none`.
Type<std::string> secret_file(size_t longest);

/// A type whose values are scalars that `parse` takes as text.
template <typename Parser>
auto scalar(const Syntax& syntax, Parser parse) -> Type<decltype(parse(std::string_view()))> {
    return {syntax, [parse, allowed = syntax.allowed](const Value& value) { return parse(value.text(allowed)); }};
}

/// The schema of a string that matches `pattern`.
std::string matching(std::string_view pattern);
Syntax list_syntax(const Syntax& item);
Syntax or_word_syntax(const Syntax& syntax, const std::string& word);
/// Whether `value` is `word`. For `off`, false, no and none do too.
bool is_word(const Value& value, std::string_view word);

/// The position of one of `words`. Where they include off or no, other ways to write a switch do too.
Type<size_t> word_index(const std::vector<std::string>& words);

template <typename T>
Type<T> choice(const std::vector<std::pair<std::string, T>>& options) {
    std::vector<std::string> words;
    words.reserve(options.size());
    for (const auto& option : options)
        words.push_back(option.first);
    const Type<size_t> index = word_index(words);
    return {index.syntax, [options, index](const Value& value) { return options[index.parse(value)].second; }};
}

/// A list of words that each stand for a bit, or `all`, or `none`.
Type<unsigned> set_of(const std::vector<std::pair<std::string, unsigned>>& members);

template <typename T>
Type<std::vector<T>> list_of(const Type<T>& item, size_t limit) {
    return {list_syntax(item.syntax), [item, limit](const Value& value) {
                std::vector<T> list;
                for (const Value& each : value.items(limit))
                    list.push_back(item.read(each));
                return list;
            }};
}

/// `type`, or a word that stands for `meaning`.
template <typename T, typename Meaning>
Type<Meaning> or_word(const Type<T>& type, const std::string& word, const Meaning& meaning) {
    return {or_word_syntax(type.syntax, word), [=](const Value& value) -> Meaning {
                try {
                    return is_word(value, word) ? meaning : Meaning(type.parse(value));
                } catch (const BadValue& error) {
                    throw BadValue(std::string(error.what()) + " (or \"" + word + "\")");
                }
            }};
}

/// An empty list would read as "nothing" and act as "everything", so it has to be spelt.
template <typename T>
Type<std::vector<T>> some_or_every(const Type<T>& item, const char* word) {
    Type<std::vector<T>> list = list_of(item, 1024);
    list.parse = [parse = list.parse](const Value& value) {
        std::vector<T> items = parse(value);
        if (items.empty())
            throw BadValue("is empty; give at least one");
        return items;
    };
    return or_word(list, word, std::vector<T>());
}

template <typename T>
Type<std::optional<T>> or_off(const Type<T>& type) {
    return or_word(type, "off", std::optional<T>());
}

} // namespace srpmd::config::type
