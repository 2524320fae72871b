// A std::optional<double> in half the room, for values that are kept several times over for each list.
#pragma once

#include <cmath>
#include <optional>

namespace srpmd {

/// NaN stands for no value.
class OptionalDouble {
public:
    constexpr OptionalDouble() = default;
    constexpr OptionalDouble(std::nullopt_t) {}
    constexpr OptionalDouble(double value) : value_(value) {}
    constexpr OptionalDouble(std::optional<double> value) : value_(value.value_or(NAN)) {}
    operator std::optional<double>() const { return has_value() ? std::optional(value_) : std::nullopt; }

    bool has_value() const { return !std::isnan(value_); }
    explicit operator bool() const { return has_value(); }
    double value() const { return std::optional<double>(*this).value(); }
    double value_or(double other) const { return has_value() ? value_ : other; }
    double operator*() const { return value(); }
    void reset() { value_ = NAN; }

    bool operator==(const OptionalDouble& other) const { return has_value() ? value_ == other.value_ : !other; }
    /// The standard's comparison of an optional with a value would find two empty ones unequal.
    template <typename T>
    bool operator==(const std::optional<T>&) const = delete;

private:
    double value_ = NAN;
};

} // namespace srpmd
