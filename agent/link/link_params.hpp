// A link's measurements in the words of FRR's `link-params`.
#pragma once

#include "agent/config/link.hpp"

#include <map>

namespace srpmd::link {

/// The numbers of one line, such as the three of `delay 10 min 9 max 12`. None if the line is absent.
using Numbers = std::vector<double>;
/// By each line's first word.
using LinkParams = std::map<std::string, Numbers>;
/// An interface, and the first word of one of its lines.
using Line = std::pair<std::string, std::string>;
using Lines = std::map<Line, Numbers>;
/// The commands for each line that has to change.
using Changes = std::map<Line, std::vector<std::string>>;

/// What the output of `show daemons` and then `show running-config` says about links.
struct RunningConfig {
    struct Interface {
        bool has_block = false;     ///< of `link-params`
        bool has_enable = false;    ///< which older releases print in each block
        bool has_lines = false;     ///< any other, in the block
        bool has_bandwidth = false; ///< from which FRR makes a true Maximum Bandwidth
        bool has_igp = false;
        bool is_passive = false;
    };

    Lines lines;
    bool has_zebra = false;
    bool is_whole = false; ///< the daemon that keeps `link-params` has given its part: mgmtd from FRR 10, zebra before
    std::map<std::string, Interface> interfaces;

    Interface of(const std::string& name) const {
        return interfaces.contains(name) ? interfaces.at(name) : Interface();
    }
};

/// For the operator, about interfaces without `has_bandwidth`.
std::string false_bandwidth_warning(const std::vector<std::string>& interfaces);
constexpr std::string_view false_bandwidth_remedy = "set max-bw in link-params to the link's speed in octets a second";

/// Has an entry for each line that srpmd measures for this link, and for no other.
LinkParams link_params(const config::Link& link, const bgpls::LinkState& state);

RunningConfig parse_running_config(std::string_view text);

/// What turns `running` into `wanted`. It leaves out the lines that `wanted` lacks, and those that FRR would print
/// alike.
Changes link_params_changes(const Lines& running, const Lines& wanted);

/// What takes an interface's whole `link-params` away.
Changes::value_type block_removal(const RunningConfig& running, const std::string& interface);

/// Each interface is entered from the top, so that after a command that fails no line goes to another interface.
std::vector<std::string> vtysh_commands(const Changes& changes);

} // namespace srpmd::link
