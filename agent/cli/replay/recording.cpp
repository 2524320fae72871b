#include "agent/cli/replay/recording.hpp"

#include "agent/config/candidate_path.hpp"

#include <cmath>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <variant>

namespace srpmd::cli {
namespace {

struct Broken : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// The members of one object. Gathering them is several times faster than building a tree.
class Fields final : public nlohmann::json::json_sax_t {
public:
    explicit Fields(std::string_view line) {
        members_.reserve(24);
        nlohmann::json::sax_parse(line, this);
    }

    bool has(std::string_view key) const { return find(key) != nullptr; }
    bool is_null(std::string_view key) const { return std::holds_alternative<std::nullptr_t>(get(key)); }
    bool flag(std::string_view key) const { return has(key) && as<bool>(key, "true or false"); }
    std::string text(std::string_view key) const { return as<std::string>(key, "a string"); }
    std::string name(std::string_view key) const { return has(key) ? text(key) : ""; }

    int64_t whole(std::string_view key, int64_t low, int64_t high) const {
        const int64_t* value = std::get_if<int64_t>(&get(key));
        if (!value || *value < low || *value > high)
            throw Broken(fmt::format("\"{}\" is not a whole number from {} to {}", key, low, high));
        return *value;
    }
    uint32_t count(std::string_view key, uint32_t otherwise, uint32_t high = UINT32_MAX) const {
        return has(key) ? whole(key, 0, high) : otherwise;
    }
    Duration delay(std::string_view key, Duration low) const {
        const int64_t* integer = std::get_if<int64_t>(&get(key));
        const double us = integer ? static_cast<double>(*integer) : as<double>(key, "a number");
        if (us < microseconds(low) || us > microseconds(24h))
            throw Broken(fmt::format("\"{}\" is not from {} to a day of microseconds", key, microseconds(low)));
        return Duration(std::llround(us * 1e3));
    }
    Address address(std::string_view key) const {
        if (const auto address = Address::parse(text(key)))
            return *address;
        throw Broken(fmt::format("\"{}\" is not an IP address", key));
    }

    bool null() override { return add(nullptr); }
    bool boolean(bool value) override { return add(value); }
    bool number_integer(int64_t value) override { return add(value); }
    bool number_unsigned(uint64_t value) override { return add(static_cast<int64_t>(std::min(value, UINT64_MAX / 2))); }
    bool number_float(double value, const std::string& /*text*/) override { return add(value); }
    bool string(std::string& value) override { return add(value); }
    bool binary(binary_t& /*value*/) override { return add({}); }
    bool start_object(size_t /*size*/) override { return ++depth_ > 0; }
    bool end_object() override { return depth_-- > 0; }
    bool start_array(size_t size) override { return add({}) && start_object(size); }
    bool end_array() override { return end_object(); }
    bool key(std::string& name) override {
        if (depth_ == 1)
            members_.emplace_back(name, Value());
        return true;
    }
    bool parse_error(size_t column, const std::string& /*token*/, const nlohmann::json::exception& /*error*/) override {
        throw Broken(fmt::format("not valid JSON at column {}", column));
    }

private:
    /// An object or an array is left as std::monostate.
    using Value = std::variant<std::monostate, std::nullptr_t, bool, int64_t, double, std::string>;

    bool add(Value value) {
        if (depth_ == 0)
            throw Broken("not a JSON object");
        if (depth_ == 1)
            members_.back().second = std::move(value);
        return true;
    }
    const Value* find(std::string_view key) const {
        for (const auto& [name, value] : members_)
            if (name == key)
                return &value;
        return nullptr;
    }
    const Value& get(std::string_view key) const {
        if (const Value* value = find(key))
            return *value;
        throw Broken(fmt::format("\"{}\" is missing", key));
    }
    template <typename T>
    const T& as(std::string_view key, std::string_view what) const {
        if (const T* value = std::get_if<T>(&get(key)))
            return *value;
        throw Broken(fmt::format("\"{}\" is not {}", key, what));
    }

    size_t depth_ = 0;
    std::vector<std::pair<std::string, Value>> members_;
};

Time time_of(const Fields& fields) {
    if (const std::optional<Time> time = parse_time(fields.text("time")))
        return *time;
    throw Broken("\"time\" is not a time such as 2025-01-31T12:00:00.5Z");
}

RouteName route_name(const Fields& fields) {
    if (fields.name("scope") == "link" || fields.has("interface"))
        return {.key = {.endpoint = fields.has("remote_address") ? fields.address("remote_address") : Address()},
                .interface = fields.text("interface")};
    RouteName route{.policy = fields.name("policy"), .candidate_path = fields.name("candidate_path")};
    route.key.color = fields.whole("color", 0, UINT32_MAX);
    route.key.endpoint = fields.address("endpoint");
    route.key.discriminator = fields.count("discriminator", 0);
    if (const std::string origin = fields.name("origin"); !origin.empty()) {
        if (origin != "bgp" && origin != "pcep")
            throw Broken("\"origin\" is neither bgp nor pcep");
        route.key.origin = origin == "bgp" ? bgpls::Origin::bgp : bgpls::Origin::pcep;
    }
    if (!fields.name("origin").empty() || !fields.name("originator").empty()) {
        route.key.originator_asn = fields.count("originator_asn", 0);
        route.key.originator = fields.address("originator");
    }
    return route;
}

stamp::Discard discard(const std::string& name) {
    const auto* found = std::ranges::find(stamp::discard_names, name, &stamp::DiscardName::name);
    if (found == stamp::discard_names.end())
        throw Broken("\"discarded\" is not a known reason");
    return static_cast<stamp::Discard>(found - stamp::discard_names.begin());
}

stamp::Cause cause(const std::string& name) {
    const auto* found = std::ranges::find(stamp::cause_names, name);
    if (found == stamp::cause_names.end())
        throw Broken("\"cause\" is not a known cause");
    return static_cast<stamp::Cause>(found - stamp::cause_names.begin());
}

stamp::Outcome outcome(const Fields& fields) {
    stamp::Outcome outcome{.reason = discard(fields.name("discarded")),
                           .sequence = static_cast<uint32_t>(fields.whole("seq", 0, UINT32_MAX)),
                           .sent = time_of(fields),
                           .cause = cause(fields.name("cause"))};
    if (outcome.reason != stamp::Discard::none && !fields.has("rtt_us")) {
        outcome.result = fields.flag("answered") ? stamp::ProbeResult::answered : stamp::ProbeResult::unknown;
    } else if (fields.is_null("rtt_us")) {
        outcome.result = stamp::ProbeResult::lost;
    } else {
        outcome.result = stamp::ProbeResult::answered;
        outcome.round_trip = fields.delay("rtt_us", 0s);
    }
    constexpr int64_t most_offset = INT64_MAX / 4; // more than two timestamps can be apart
    if (fields.has("forward_ns"))
        outcome.forward = Duration(fields.whole("forward_ns", -most_offset, most_offset));
    outcome.synchronized = fields.flag("synchronized");
    outcome.forward_sent = fields.count("forward_sent", 0);
    if (outcome.forward_sent != 0)
        outcome.forward_lost = fields.whole("forward_lost", INT32_MIN, outcome.forward_sent);
    return outcome;
}

Record record(const Fields& fields) {
    const std::string event = fields.text("event");
    if (event == "start")
        return {Record::Kind::start};
    if (event == "withdrawal" && (fields.has("color") || fields.has("interface")))
        return {Record::Kind::withdrawal, route_name(fields)};
    if (event != "probe")
        return {};
    Record probe{.kind = Record::Kind::probe,
                 .route = route_name(fields),
                 .segment_list = fields.name("segment_list"),
                 .list_id = fields.count("segment_list_id", 0, config::max_sessions),
                 .lists = fields.count("lists", 0, config::max_sessions),
                 .weight = fields.count("weight", 1),
                 .outcome = outcome(fields)};
    probe.completed = probe.outcome.sent + (fields.has("settled_us") ? fields.delay("settled_us", -1s) : 0s);
    return probe;
}

} // namespace

/// Only for the years that nanoseconds can count.
std::optional<Time> parse_time(std::string_view text) {
    bool valid = true;
    const auto skip = [&](std::string_view any_of) {
        const bool found = !text.empty() && any_of.find(text[0]) != std::string_view::npos;
        text.remove_prefix(found ? 1 : 0);
        return found;
    };
    const auto at_digit = [&] { return !text.empty() && text[0] >= '0' && text[0] <= '9'; };
    const auto number = [&](int digits, int highest, std::string_view then = "") {
        int value = 0;
        for (; digits > 0 && at_digit(); --digits, text.remove_prefix(1))
            value = 10 * value + text[0] - '0';
        valid &= digits == 0 && value <= highest && (then.empty() || skip(then));
        return value;
    };
    const auto offset = [&]() -> Duration {
        const int hours = number(2, 23);
        return hours * 1h + (skip(":") || at_digit() ? number(2, 59) : 0) * 1min;
    };

    const std::chrono::year_month_day date{std::chrono::year(number(4, 2200, "-")),
                                           std::chrono::month(number(2, 12, "-")),
                                           std::chrono::day(number(2, 31, "Tt "))};
    Duration time = number(2, 23, ":") * 1h;
    time += number(2, 59, ":") * 1min;
    time += number(2, 60) * 1s;
    if (skip(".")) {
        valid &= at_digit();
        for (Duration unit = 100ms; at_digit(); unit /= 10)
            time += number(1, 9) * unit;
    }
    skip(" ");
    if (skip("+"))
        time -= offset();
    else if (skip("-"))
        time += offset();
    else
        valid &= skip("Zz");
    if (!valid || !text.empty() || !date.ok() || date.year() < std::chrono::year(1970))
        return std::nullopt;
    return Time(std::chrono::sys_days(date).time_since_epoch() + time);
}

tl::expected<Record, std::string> parse_record(std::string_view line) {
    try {
        return record(Fields(line));
    } catch (const Broken& error) {
        return tl::unexpected(error.what());
    }
}

} // namespace srpmd::cli
