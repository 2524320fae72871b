// The statistics of one measurement window.
#pragma once

#include "stamp/outcome.hpp"

#include <vector>

namespace srpmd::stamp {

/// A set of samples: delays in microseconds, or 0 and 100 for probes that were answered and lost.
struct Samples {
    double count = 0;
    double sum = 0;
    double squares = 0;
    float min = 0; ///< seven digits, like the fields of BGP-LS
    float max = 0;

    static Samples of_loss(double probes, double percent) { return {probes, probes * percent, probes * percent * 100}; }

    void add(double value) { merge({1, value, value * value, static_cast<float>(value), static_cast<float>(value)}); }
    void merge(const Samples& other);
    bool empty() const { return count == 0; }
    double mean() const { return sum / count; }
    double deviation() const;
};

enum Metric : uint8_t { delay, variation, loss };
constexpr std::array metrics{delay, variation, loss};

/// A metric as measured for the round trip and for the way out.
using Directions = std::array<Samples, 2>;
enum Direction : uint8_t { round_trip, forward };

/// Where one-way delay comes from.
enum class OneWay : uint8_t { off, synchronized, half };

struct WindowOptions {
    OneWay one_way = OneWay::off;
    bool stateful = false;
    uint32_t flows = 1; ///< probes take turns over this many ECMP flows

    bool operator==(const WindowOptions&) const = default;
};

/// Whether one path's lowest delay stands out from another's.
constexpr bool is_slower(double us, double than_us) {
    return us > 1.2 * than_us && us > than_us + 500;
}

struct Measurement {
    struct Flow {
        Samples delay;
        uint32_t answered = 0;
        uint32_t lost = 0;
        bool slow = false;
        bool broken = false;
    };

    uint32_t sent = 0; ///< probes completed in the window, whatever their result
    uint32_t received = 0;
    uint32_t lost = 0;
    uint32_t reordered = 0;
    DiscardCounts discarded;
    std::optional<Source> source;
    std::array<Directions, metrics.size()> values{};
    double p50_us = 0;
    double p99_us = 0;
    std::vector<Flow> flows; ///< only in an ECMP sweep
};

class Window {
public:
    explicit Window(const WindowOptions& options);

    void add(const Outcome& outcome);
    /// Returns what was added, and starts afresh.
    Measurement close();

    /// The one-way delay that a reply gives, if it gives one.
    std::optional<double> forward_us(const Outcome& outcome) const;
    /// Forward loss in percent, supposing that both directions lose alike.
    static double half_loss(double round_trip_percent);

private:
    struct Previous {
        Time sent;
        Duration round_trip;
        std::optional<Duration> forward;
    };
    /// One that is full gets a twin.
    struct Bucket {
        uint16_t index;
        uint16_t count;
    };

    void add_forward_loss(const Outcome& outcome);
    void add_delay(const Outcome& outcome);
    double percentile(double fraction) const;

    WindowOptions options_;
    Measurement open_;
    bool forward_gap_ = false; ///< some reply had no believable one-way delay
    int64_t forward_sent_ = 0;
    int64_t forward_lost_ = 0;
    std::optional<uint32_t> newest_answered_;
    int64_t gap_lost_ = 0;                          ///< the probes after that one that have timed out
    int64_t gap_lost_earlier_ = 0;                  ///< those of them that did so in earlier windows
    std::vector<std::optional<Previous>> previous_; ///< by flow
    std::vector<Bucket> histogram_;                 ///< the buckets in use, in order
};

} // namespace srpmd::stamp
