// What a Status means to an operator, whichever way it is then shown.
#pragma once

#include "agent/status/status.hpp"

namespace srpmd::status {

/// A candidate path, and the places of those of its lists that were asked for.
struct Selected {
    const PathStatus* status;
    std::vector<size_t> lists;
};

/// `name` is a policy's name, color or endpoint, a path's or a list's name, or a full_name() or its start up to a
/// slash. An empty one selects all.
std::vector<Selected> select_paths(const Status& status, std::string_view name);

/// `name` is an interface, or the far end's address or router ID.
std::vector<const LinkStatus*> select_links(const Status& status, std::string_view name);

/// A segment list or a link.
struct Session {
    std::string name;
    const SessionStatus* status;
    const config::Settings* settings;
};

std::vector<Session> select_sessions(const Status& status, std::string_view name);
/// `name` is an address, in any spelling.
std::vector<const NeighborStatus*> select_neighbors(const Status& status, std::string_view name);

/// Its name, or "#2" for the second if it has none.
std::string list_name(const config::CandidatePath& path, size_t list);
/// "gold/primary/north", with "color,endpoint" and "#discriminator" for missing names.
std::string full_name(const config::CandidatePath& path, size_t list);
std::string full_name(const config::Link& link);
std::string_view origin_name(bgpls::Origin origin);
/// "active", "standby" or "invalid".
std::string_view role(const PathStatus& path);
std::string_view state(const SessionStatus& session);
std::vector<std::string> segment_names(const Segments& segments);

/// The values of the last window.
bgpls::Performance measured(const SessionStatus& session);
/// `advertised`, less what the `advertise` setting keeps back.
bgpls::Performance on_the_wire(const bgpls::Performance& advertised);
/// Of "delay", "variation" and "loss", those that carry the A bit.
std::vector<std::string_view> anomalies(const bgpls::Metrics& metrics);

/// Where a dead list breaks; empty if it is not dead, or that is not known.
Segments failed_segment(const SessionStatus& session);
/// Why there is no delay; empty if there is one.
std::string why_unmeasured(const SessionStatus& session);
/// Why there is a round-trip delay and no one-way delay; empty if that is not so.
std::string why_no_forward_delay(const SessionStatus& session, const config::Settings& settings,
                                 const stamp::Clock& clock);
/// Why replies show that the clocks are too rough for one-way delay; empty if they do not.
std::string explain_clock_error(const stamp::Doubts& doubts);
/// Why a stateful reflector's replies give no forward loss; empty if nothing is in the way.
std::string_view why_no_forward_loss(const stamp::Doubts& doubts);
/// The one thing most worth saying in a table's last column, if any.
std::string remark(const SessionStatus& session);
std::string remark(const NeighborStatus& neighbor);

/// What the reflector said in its TLVs, as names and sentences.
std::vector<std::pair<std::string_view, std::string>> describe(const stamp::Answers& answers);

} // namespace srpmd::status
