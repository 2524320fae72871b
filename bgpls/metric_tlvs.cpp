#include "bgpls/metric_tlvs.hpp"

#include "bgpls/codes.hpp"

#include <cmath>

namespace srpmd::bgpls {
namespace {

constexpr uint32_t anomalous_bit = 0x80000000;
constexpr uint32_t field_mask = 0xFFFFFF;
constexpr uint32_t max_loss = 0xFFFFFE;
constexpr double loss_unit = 3; // millionths of a percent

/// The order of RoundTripCodes::types, and of each direction's bits in Content.
enum Metric : size_t { average, extremes, jitter, lost };
constexpr std::array<uint16_t, 4> forward_types{tlv::delay, tlv::min_max_delay, tlv::variation, tlv::loss};

uint32_t round_within(double value, uint32_t low, uint32_t high) {
    return value > low ? static_cast<uint32_t>(std::lround(std::min<double>(value, high))) : low;
}

uint32_t flagged(uint32_t field, bool anomalous) {
    return anomalous ? field | anomalous_bit : field;
}

void write_direction(Writer& out, const Metrics& metrics, unsigned advertised_metrics,
                     const std::array<uint16_t, 4>& types, uint32_t enterprise) {
    const auto write = [&](Metric metric, std::initializer_list<uint32_t> words) {
        if (!(advertised_metrics & 1U << metric))
            return;
        write_tlv(out, types[metric], [&] {
            if (types[metric] >= tlv::first_private)
                out.u32(enterprise);
            for (const uint32_t word : words)
                out.u32(word);
        });
    };
    if (metrics.delay_us)
        write(average, {flagged(delay_field(*metrics.delay_us), metrics.delay_anomalous)});
    if (metrics.min_us && metrics.max_us)
        write(extremes, {flagged(delay_field(*metrics.min_us), metrics.delay_anomalous), delay_field(*metrics.max_us)});
    if (metrics.variation_us) {
        const bool has_a_bit = types[jitter] != tlv::variation; // RFC 8570 section 4.3
        write(jitter, {flagged(variation_field(*metrics.variation_us), has_a_bit && metrics.variation_anomalous)});
    }
    if (metrics.loss_percent)
        write(lost, {flagged(loss_field(*metrics.loss_percent), metrics.loss_anomalous)});
}

} // namespace

uint32_t delay_field(double us) {
    return round_within(us, 0, field_mask);
}

uint32_t variation_field(double us) {
    return round_within(us, 1, field_mask); // 0 would mean "not measured"
}

uint32_t loss_field(double percent) {
    return round_within(percent * 1e6 / loss_unit, 0, max_loss);
}

void write_metric_tlvs(Writer& out, const Performance& performance, unsigned advertised_metrics,
                       const RoundTripCodes& codes) {
    advertised_metrics &= performance.advertised_metrics;
    write_direction(out, performance.forward, advertised_metrics, forward_types, 0);
    write_direction(out, performance.round_trip, advertised_metrics / AdvertisedMetrics::rt_delay, codes.types,
                    codes.enterprise);
}

Decoded<bool> read_metric_tlv(const Tlv& tlv, const RoundTripCodes& codes, Performance& performance) {
    const bool forward = tlv.type >= tlv::delay && tlv.type <= tlv::loss;
    const auto& types = forward ? forward_types : codes.types;
    const size_t metric = std::ranges::find(types, tlv.type) - types.begin();
    const bool is_private = tlv.type >= tlv::first_private;
    Reader in(tlv.value);
    if (metric == types.size() || (is_private && in.u32() != codes.enterprise))
        return false;
    const size_t length = (metric == extremes ? 8 : 4) + (is_private ? 4 : 0);
    if (tlv.value.size() != length)
        return bad_length(tlv, std::to_string(length));

    Metrics& metrics = forward ? performance.forward : performance.round_trip;
    const uint32_t word = in.u32();
    const uint32_t field = word & field_mask;
    const bool anomalous = word & anomalous_bit;
    if (metric == average && !metrics.delay_us) {
        metrics.delay_us = field;
        metrics.delay_anomalous |= anomalous;
    } else if (metric == extremes && !metrics.min_us) {
        metrics.min_us = field;
        metrics.max_us = in.u32() & field_mask;
        metrics.delay_anomalous |= anomalous;
    } else if (metric == jitter && !metrics.variation_us && field != 0) {
        metrics.variation_us = field;
        metrics.variation_anomalous = anomalous && !forward;
    } else if (metric == lost && !metrics.loss_percent) {
        metrics.loss_percent = field * loss_unit / 1e6;
        metrics.loss_anomalous = anomalous;
    }
    return true;
}

} // namespace srpmd::bgpls
