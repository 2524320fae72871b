// The settings that a policy, candidate path, segment list or link may override.
#pragma once

#include "bgpls/metrics.hpp"
#include "stamp/encapsulation.hpp"
#include "stamp/packet.hpp"
#include "stamp/window.hpp"

#include <memory>

namespace srpmd::config {

constexpr uint32_t max_flows = 64;

enum class Mode : uint8_t { two_way, loopback };
enum class Srv6Mode : uint8_t { insert, encaps };
/// What tells the flows of an SR-MPLS sweep apart. SRv6 always varies the flow label.
enum class MplsEntropy : uint8_t { address, label };

/// The A bit is set above `set` and cleared below `clear`. Microseconds, or percent for loss.
struct Bounds {
    double set = 0;
    double clear = 0;

    bool operator==(const Bounds&) const = default;
};

/// How probes are sent. A list whose Probing changes starts a new session.
struct Probing {
    Duration interval = 1s;
    Duration timeout = 1s;
    uint16_t reflector_port = 862;
    uint8_t dscp = 0;
    uint16_t packet_size = 0; ///< of the whole packet, labels and IP headers included; 0 for the smallest
    stamp::Format timestamp_format = stamp::Format::ntp;
    std::optional<stamp::Format> reflector_timestamp_format;
    stamp::Security security;
    bool stateful_reflector = false;
    bool accepts_zero_checksum = false;
    uint16_t source_port = 0; ///< of the first flow; 0 for any
    Mode mode = Mode::two_way;
    std::optional<Srv6Mode> encapsulation; ///< else insert, or encaps for an IPv4 endpoint
    bool reduced_srh = false;
    std::optional<stamp::CsidFormat> csid;
    std::optional<Prefix> omitted_locator; ///< the endpoint's, whose SIDs probes leave out
    bool explicit_null = false;
    uint32_t ecmp_sweep = 1; ///< the number of flows
    MplsEntropy mpls_entropy = MplsEntropy::address;
    unsigned tlvs = 0; ///< a set of stamp::Query
    std::string vrf;

    bool operator==(const Probing&) const = default;
};

struct Settings {
    Probing probing;

    Duration window = 30s;
    stamp::OneWay one_way = stamp::OneWay::synchronized; ///< a link's default is half
    uint32_t liveness_multiplier = 5;
    Duration advertise_interval = 120s;
    Duration improvement_hold{};
    double threshold = 10; ///< percent, as are the other relative ones
    Duration min_delay_change = 100us;
    double min_loss_change = 0.5;
    std::optional<double> accelerated_threshold = 20;
    std::array<std::optional<Bounds>, stamp::metrics.size()> anomaly; ///< by stamp::Metric
    unsigned advertised_metrics = bgpls::all_metrics & ~bgpls::list_metric;
    unsigned levels = bgpls::all_levels;

    bool operator==(const Settings&) const = default;
};

/// A shared constant that compares by its value, so that whatever holds one can have a defaulted comparison.
template <typename T>
struct Shared : std::shared_ptr<const T> {
    using std::shared_ptr<const T>::shared_ptr;
    Shared(std::shared_ptr<const T> pointer) : std::shared_ptr<const T>(std::move(pointer)) {}

    bool operator==(const Shared& other) const {
        return this->get() == other.get() || (*this && other && **this == *other);
    }
};

/// Lists that override nothing share their parent's.
using SharedSettings = Shared<Settings>;

} // namespace srpmd::config
