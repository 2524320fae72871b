// A link's measurements in the words of FRR's `link-params`.
#pragma once

#include "agent/config/link.hpp"

#include <map>

namespace srpmd::link {

/// The numbers of one line, such as the three of `delay 10 min 9 max 12`. None if the line is absent.
using Numbers = std::vector<double>;
/// By each line's first word.
using LinkParams = std::map<std::string, Numbers>;

/// Has an entry for each line that srpmd measures for this link, and for no other.
LinkParams link_params(const config::Link& link, const bgpls::LinkState& state);

/// The `link-params` of each interface in the output of `show running-config`.
std::map<std::string, LinkParams> parse_link_params(std::string_view running_config);

/// The commands that turn one line from `running` into `wanted`. None if FRR would print them alike.
std::vector<std::string> link_params_commands(const std::string& word, const Numbers& running, const Numbers& wanted);

} // namespace srpmd::link
