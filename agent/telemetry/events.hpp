// The events of the telemetry, each as one line of JSON with its newline.
#pragma once

#include "agent/damping/route.hpp"
#include "bgpls/link_route.hpp"
#include "bgpls/policy_route.hpp"
#include "bgpls/rejections.hpp"

namespace srpmd::telemetry {

/// What an event is about: a link if it has an interface, else a list if it has a list_id, else a candidate path.
struct Subject {
    bgpls::PathKey key; ///< a link has only an endpoint: its far end
    std::string_view policy;
    std::string_view candidate_path;
    std::string_view segment_list;
    uint32_t list_id = 0; ///< its place in the candidate path, from 1
    uint32_t weight = 1;
    std::string_view interface;
};

struct AdvertisedList {
    Subject subject;
    bgpls::Performance performance;
    stamp::OneWay one_way;
};

class JsonWriter;
/// The fields of a measurement that follow its subject. `advertised` gives the A bits.
void write_measurement(JsonWriter& out, const stamp::Measurement& measurement, stamp::OneWay one_way,
                       const bgpls::Performance& advertised, bool percentiles);

/// The first SID as a string, or the first label as a number. Writes nothing if there is neither.
void write_segment(JsonWriter& out, std::string_view key, const Segments& segment);
/// The fields `cause` and `failed_segment`, as far as they are known.
void write_cause(JsonWriter& out, stamp::Cause cause, const Segments& failed_segment);

/// The fields of TLVs 1118 to 1120.
void write_bandwidths(JsonWriter& out, const bgpls::Bandwidths& bandwidths);

std::string start(WallTime time, stamp::Source timestamps);
std::string measurement(WallTime time, const Subject& subject, const stamp::Measurement& measurement,
                        const config::Settings& settings, const bgpls::Performance& advertised);
std::string advertisement(WallTime time, const Subject& subject, damping::Reason reason,
                          const bgpls::Performance& performance, stamp::OneWay one_way,
                          const std::vector<AdvertisedList>& lists);
std::string advertisement(WallTime time, const Subject& subject, damping::Reason reason, const bgpls::LinkState& link,
                          stamp::OneWay one_way);
std::string utilization(WallTime time, const Subject& subject, double bits_a_second);
std::string withdrawal(WallTime time, const Subject& subject, std::string_view reason);
std::string liveness(WallTime time, const Subject& subject, bool up, std::string_view reason, stamp::Cause cause,
                     const Segments& failed_segment);
std::string neighbor(WallTime time, const bgpls::Neighbor& peer, std::string_view state, std::string_view reason,
                     const std::vector<bgpls::Withheld>& withheld);
/// The field `withheld`, unless nothing is.
void write_withheld(JsonWriter& out, const std::vector<bgpls::Withheld>& withheld);
/// An empty `error` means that it was applied.
std::string config(WallTime time, std::string_view error);
/// `completed` is the time that damping::Route::add() was given; `lists` is how many of the route's are probed.
/// Empty for an unmatched packet, which is no probe and has no part in any decision.
std::string probe(const stamp::Clock& clock, const Subject& subject, size_t lists, const stamp::Outcome& outcome,
                  Time completed);

} // namespace srpmd::telemetry
