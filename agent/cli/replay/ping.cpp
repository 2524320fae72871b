// Reads the output of ping -D.
#include "agent/cli/replay/samples.hpp"

#include "agent/config/parse/values.hpp"

#include <map>

namespace srpmd::cli {
namespace {

using config::npos;

std::optional<double> number_after(std::string_view line, std::string_view label) {
    const size_t place = line.find(label);
    std::string_view rest = place == npos ? "" : line.substr(place + label.size());
    return take_number(rest);
}

/// ping prints only what comes back, so a loss is a gap in its sequence numbers.
class PingReader final : public SampleReader {
public:
    PingReader(const SampleOptions& options, Output output) : timeout_(options.timeout), output_(std::move(output)) {}

    Taken take(std::string_view line) override {
        if (line.starts_with("PING ")) {
            finish();
            output_({Record::Kind::start});
            newest_.reset();
            for (const std::string_view word : config::split(line, " ()"))
                route_.key.endpoint = Address::parse(word).value_or(route_.key.endpoint);
        } else if (const auto sent = number_after(line, ""); sent && line.find("packets transmitted") != npos) {
            if (newest_ && *sent > static_cast<double>(newest_->number) &&
                *sent < static_cast<double>(newest_->number + UINT16_MAX))
                reach(static_cast<int64_t>(*sent),
                      newest_->sent + interval_ * (static_cast<int64_t>(*sent) - newest_->number));
        } else if (const auto sequence = number_after(line, "icmp_seq="); sequence && line.find("DUP!") == npos) {
            return take_probe(line, *sequence);
        }
        return {};
    }

    void finish() override { time_out(never); }

private:
    struct Probe {
        int64_t number;
        Time sent;
    };

    Taken take_probe(std::string_view line, double sequence) {
        const auto printed = duration_of(line.starts_with('[') ? number_after(line, "[").value_or(-1) : -1, 1s);
        if (!printed || sequence < 0 || sequence > UINT16_MAX)
            return tl::unexpected<std::string>("has no time and sequence number as ping -D prints them");
        // The nearer of the two ways round, unless the time shows that a long outage has passed.
        const int64_t expected =
            !newest_ ? 0 : newest_->number + std::max<int64_t>(0, (Time(*printed) - newest_->sent) / interval_);
        const int64_t number = !newest_ ? static_cast<int64_t>(sequence)
                                        : expected + static_cast<int16_t>(static_cast<int64_t>(sequence) - expected);
        const auto ms = number_after(line, "time=");
        const std::optional<Duration> round_trip = ms ? duration_of(*ms, 1ms) : std::nullopt;
        if (!round_trip) { // an error, or "no answer yet"
            if (newest_ && number > newest_->number)
                reach(number, std::min(Time(*printed), newest_->sent + interval_ * (number - newest_->number)));
            return {};
        }
        const Time sent(*printed - *round_trip);
        if (newest_ && number > newest_->number && sent > newest_->sent)
            interval_ = std::max<Duration>((sent - newest_->sent) / (number - newest_->number), 1us);
        reach(number, sent);
        time_out(Time(*printed));
        if (awaited_.erase(number) > 0)
            emit(number, sent, round_trip, Time(*printed));
        return {};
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

    Duration timeout_;
    Output output_;
    RouteName route_{.key = {.color = 1}, .policy = "ping"};
    std::optional<Probe> newest_;
    Duration interval_ = 1s;
    std::map<int64_t, Time> awaited_; ///< when each was sent
};

} // namespace

std::unique_ptr<SampleReader> ping_reader(const SampleOptions& options, SampleReader::Output output) {
    return std::make_unique<PingReader>(options, std::move(output));
}

} // namespace srpmd::cli
