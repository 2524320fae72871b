// The settings that an object overrides, and how they combine with those around it.
#pragma once

#include "agent/config/parse/table.hpp"
#include "agent/config/settings.hpp"

#include <bitset>

namespace srpmd::config {

const Table<Settings>& settings_table();

/// The values of `advertise` and `level`, which neighbors have too.
Type<unsigned> advertised_metrics_type();
Type<unsigned> levels_type();

/// The settings in force inside an object.
struct Scope {
    SharedSettings settings = std::make_shared<const Settings>();
    std::bitset<64> given; ///< the rows of settings_table() that this object or one around it sets

    /// If it does not, the object may have a default of its own.
    bool gives(std::string_view name) const;
};

/// Settings that are each allowed, but not together.
struct Conflict : BadValue {
    Conflict(std::array<const char*, 2> between, const std::string& cause) : BadValue(cause), keys(between) {}

    /// Throws BadInput with the place of one of the two keys, if `object` has either.
    void blame(const Value& object) const;

    std::array<const char*, 2> keys;
};

/// Values that were read and checked, key files included. They outlive their document.
class Overrides {
public:
    /// Adds the members of `object` that are settings. They win over those added before. Throws BadInput.
    void read(const Value& object);
    /// Throws Conflict.
    Scope apply(const Scope& outer) const;

private:
    std::vector<Edit<Settings>> edits_;
    decltype(Scope::given) given_;
};

/// Makes objects that override the same things in the same scope share one Settings.
class Scopes {
public:
    /// Throws BadInput.
    Scope inside(const Scope& outer, const Value& object);

private:
    std::map<std::pair<SharedSettings, std::string>, Scope> known_;
};

} // namespace srpmd::config
