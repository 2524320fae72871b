// Reads the output of ping -D.
#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <cmath>
#include <deque>
#include <map>

namespace srpmd::cli {
namespace {

using config::npos;

std::optional<double> number_after(std::string_view line, std::string_view label) {
    const size_t place = line.find(label);
    std::string_view rest = place == npos ? "" : line.substr(place + label.size());
    return take_number(rest);
}

/// What follows the label of the round trip, which ping translates: `icmp_seq=1 ttl=64 Zeit=20.0 ms`. Nothing unless
/// the line is a reply.
std::optional<std::string_view> round_trip_text(std::string_view line) {
    line.remove_prefix(line.find("icmp_seq="));
    if (const size_t ttl = config::keyword(line).find("ttl="); ttl != npos)
        line.remove_prefix(ttl + 4);
    else if (const size_t time = line.find(" time="); time != npos)
        line.remove_prefix(time);
    else
        return std::nullopt;
    return line.find('=') == npos ? "" : line.substr(line.find('=') + 1);
}

/// A number without its unit may be cut off.
std::optional<Duration> ping_milliseconds(std::string_view text) {
    const std::string with_point = with_decimal_point(text);
    std::string_view rest = with_point;
    const std::optional<double> ms = take_number(rest);
    return ms && !rest.empty() ? duration_of(*ms, 1ms) : std::nullopt;
}

/// The time between probes. It is the median of the last few, so a pause or a burst does not change it.
class PingInterval {
public:
    void add(Duration interval) {
        recent_.push_back(std::max<Duration>(interval, 1us));
        if (recent_.size() > samples)
            recent_.pop_front();
    }

    Duration get() const {
        std::vector<Duration> sorted(recent_.begin(), recent_.end());
        std::ranges::sort(sorted);
        return sorted.empty() ? 1s : sorted[(sorted.size() - 1) / 2];
    }

    /// Whether probes can be counted by it. Those of ping -l and ping -f follow no clock.
    bool is_steady() const { return recent_.size() == samples && get() >= 1ms; }

private:
    static constexpr size_t samples = 9;

    std::deque<Duration> recent_;
};

/// ping prints only what comes back, so a loss is a gap in its sequence numbers.
class PingReader final : public SampleReader {
public:
    PingReader(const SampleOptions& options, Output output) : timeout_(options.timeout), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        const bool follows_title = std::exchange(at_statistics_, line.starts_with("--- "));
        if (line.starts_with("PING ")) {
            start_afresh();
            for (const std::string_view word : config::split(line, " ()"))
                route_.key.endpoint = Address::parse(word).value_or(route_.key.endpoint);
        } else if (const auto sequence = number_after(line, "icmp_seq=")) {
            return line.find("DUP!") == npos ? take_probe(line, *sequence) : Taken();
        } else if (const auto sent = number_after(line, "");
                   sent && newest_ && (follows_title || line.find("packets transmitted") != npos)) {
            if (*sent > static_cast<double>(newest_->number) &&
                *sent < static_cast<double>(newest_->number + UINT16_MAX))
                reach(static_cast<int64_t>(*sent), due(static_cast<int64_t>(*sent)));
        }
        return {};
    }

    void finish() override { time_out(never); }

private:
    struct Probe {
        int64_t number; ///< counts on where the sequence numbers wrap
        Time sent;
    };

    void start_afresh() {
        finish();
        output_({Record::Kind::start});
        newest_.reset();
        interval_ = {};
    }

    Taken take_probe(std::string_view line, double sequence) {
        const auto printed = duration_of(line.starts_with('[') ? number_after(line, "[").value_or(-1) : -1, 1s);
        if (!printed || sequence < 0 || sequence > UINT16_MAX)
            return tl::unexpected<std::string>("has no time and sequence number as ping -D prints them");
        const std::optional<std::string_view> text = round_trip_text(line);
        if (!text) { // an error, or "no answer yet"
            const auto number = number_of(static_cast<uint16_t>(sequence), Time(*printed));
            if (number && *number > newest_->number)
                reach(*number, std::min(Time(*printed), due(*number)));
            return {};
        }
        const std::optional<Duration> round_trip = ping_milliseconds(*text);
        if (!round_trip)
            return tl::unexpected<std::string>("is a reply without a round-trip time; run ping without -s");
        take_reply(static_cast<uint16_t>(sequence), Time(*printed), *round_trip);
        return {};
    }

    void take_reply(uint16_t sequence, Time printed, Duration round_trip) {
        const Time sent = printed - round_trip;
        const std::optional<int64_t> continued = number_of(sequence, sent);
        if (newest_ && !continued)
            start_afresh();
        const int64_t number = continued.value_or(sequence);
        if (newest_ && number > newest_->number && sent > newest_->sent)
            interval_.add((sent - newest_->sent) / (number - newest_->number));
        reach(number, sent);
        time_out(printed);
        if (awaited_.erase(number) > 0)
            emit(number, sent, round_trip, printed);
    }

    /// The probe that has these 16 bits and was sent about then. Nothing if it cannot be of the same run of ping.
    std::optional<int64_t> number_of(uint16_t sequence, Time sent) const {
        if (!newest_)
            return std::nullopt;
        const auto step = static_cast<uint16_t>(sequence - newest_->number);
        const Duration elapsed = sent - newest_->sent;
        if (step <= small_step)
            return newest_->number + step;
        if (step > INT16_MAX && elapsed < most_print_delay) // a late reply
            return newest_->number + step - sequence_numbers;

        // A longer outage may hide wraps, if the probes that it would then hold fill its time.
        const double probes = seconds(elapsed) / seconds(interval_.get());
        const int64_t counted = step + sequence_numbers * std::llround((probes - step) / sequence_numbers);
        const double tolerance = std::min(0.05 * probes, sequence_numbers / 8.0);
        if (interval_.is_steady() && std::abs(static_cast<double>(counted) - probes) <= tolerance)
            return newest_->number + counted;
        return sequence > static_cast<uint16_t>(newest_->number) ? std::optional(newest_->number + step) : std::nullopt;
    }

    /// When a probe after the newest is sent. The limit keeps the sum within range.
    Time due(int64_t number) const {
        return newest_->sent + std::min<Duration>(interval_.get(), 2h) * (number - newest_->number);
    }

    /// Takes note of every probe up to this one, as sent at even intervals.
    void reach(int64_t number, Time sent) {
        const Probe last = newest_.value_or(Probe{number - 1, sent});
        for (int64_t next = std::max(last.number + 1, number - most_missing); next <= number; ++next)
            awaited_[next] = sent - (sent - last.sent) / (number - last.number) * (number - next);
        if (number > last.number)
            newest_ = {number, sent};
    }

    void time_out(Time now) {
        for (; !awaited_.empty() && awaited_.begin()->second + timeout_ < now; awaited_.erase(awaited_.begin()))
            emit(awaited_.begin()->first, awaited_.begin()->second, std::nullopt, awaited_.begin()->second + timeout_);
    }

    void emit(int64_t number, Time sent, std::optional<Duration> round_trip, Time completed) {
        Record record = probe_record(route_, static_cast<uint32_t>(number), sent, round_trip);
        record.completed = completed;
        output_(record);
    }

    static constexpr int64_t most_missing = 1'000'000; ///< in one gap
    static constexpr int64_t sequence_numbers = UINT16_MAX + 1;
    static constexpr uint16_t small_step = 100; ///< is taken as it is, however long ping has paused
    static constexpr Duration most_print_delay = 10s;

    Duration timeout_;
    Output output_;
    RouteName route_{.key = {.color = 1}, .policy = "ping"};
    std::optional<Probe> newest_;
    PingInterval interval_;
    bool at_statistics_ = false;
    std::map<int64_t, Time> awaited_; ///< when each was sent
};

} // namespace

bool is_from_ping(std::string_view line) {
    return (line.starts_with("PING ") && line.find('(') != npos) || line.starts_with("ping: ") ||
           line.find("icmp_seq=") != npos;
}

std::unique_ptr<SampleReader> ping_reader(const SampleOptions& options, SampleReader::Output output) {
    return std::make_unique<PingReader>(options, std::move(output));
}

} // namespace srpmd::cli
