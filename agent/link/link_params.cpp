#include "agent/link/link_params.hpp"

#include "agent/config/parse/values.hpp"
#include "bgpls/metric_tlvs.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>
#include <ranges>

namespace srpmd::link {
namespace {

// The highest value of RFC 8570 section 4.
constexpr double max_loss_percent = 50.331642;
/// FRR works out the bits a second of `bandwidth` in 32 bits.
constexpr double max_bandwidth_mbps = 4294;

std::optional<double> number_in(std::string_view word) {
    double number = 0;
    return std::from_chars(word.begin(), word.end(), number).ptr == word.end() ? std::optional(number) : std::nullopt;
}

double whole_us(double us) {
    return std::max(1U, bgpls::delay_field(us)); // 0 would mean "not measured"
}

Numbers delay_line(const bgpls::Metrics& metrics) {
    if (!metrics.delay_us)
        return {};
    const double average = whole_us(*metrics.delay_us);
    if (metrics.min_us && metrics.max_us && whole_us(*metrics.min_us) <= average &&
        average <= whole_us(*metrics.max_us)) // FRR refuses any other order
        return {average, whole_us(*metrics.min_us), whole_us(*metrics.max_us)};
    return {average};
}

Numbers in_octets(std::optional<double> bits) {
    return bits ? Numbers{std::round(*bits / 8)} : Numbers();
}

/// FRR prints six digits, and keeps loss in steps of 0.000003 %.
bool prints_alike(double a, double b) {
    return std::abs(a - b) <= 1e-5 * std::max(a, b) + 4e-6;
}

std::vector<std::string> line_commands(const std::string& word, const Numbers& running, const Numbers& wanted) {
    std::vector<std::string> commands;
    if (wanted.size() < running.size()) // a delay alone would keep the former minimum and maximum
        commands.push_back("no " + word);
    if (wanted.size() == 3)
        commands.push_back(fmt::format("{} {:.0f} min {:.0f} max {:.0f}", word, wanted[0], wanted[1], wanted[2]));
    else if (!wanted.empty())
        commands.push_back(fmt::format("{} {:.{}f}", word, wanted[0], word == "packet-loss" ? 6 : 0));
    return commands;
}

} // namespace

std::string false_bandwidth_warning(const std::vector<std::string>& interfaces) {
    return fmt::format(
        "FRR floods a made-up Maximum Bandwidth for {}, for lack of max-bw or of a bandwidth of up to {} Mb/s",
        fmt::join(interfaces, ", "), max_bandwidth_mbps);
}

LinkParams link_params(const config::Link& link, const bgpls::LinkState& state) {
    const unsigned measured = link.settings->advertised_metrics;
    const bgpls::Metrics& metrics = state.forward;
    LinkParams params;
    if ((measured & bgpls::delay) || ((measured & bgpls::min_max_delay) && link.delay_us.given))
        params["delay"] = delay_line(metrics);
    if (link.te_metric_is_delay() && state.te_metric)
        params["metric"] = {static_cast<double>(*state.te_metric)};
    if (measured & bgpls::variation)
        params["delay-variation"] = metrics.variation_us ? Numbers{whole_us(*metrics.variation_us)} : Numbers();
    if (measured & bgpls::loss)
        params["packet-loss"] =
            metrics.loss_percent ? Numbers{std::min(*metrics.loss_percent, max_loss_percent)} : Numbers();
    if (link.utilized_bandwidth.automatic) {
        params["use-bw"] = in_octets(state.bandwidths.utilized);
        if (link.available_bandwidth.automatic)
            params["ava-bw"] = in_octets(state.bandwidths.available);
    }
    return params;
}

RunningConfig parse_running_config(std::string_view text) {
    RunningConfig running;
    const std::vector<std::string_view> daemons = config::split(text.substr(0, text.find('\n')), " ");
    running.is_whole = running.has_zebra = std::ranges::count(daemons, "zebra") > 0;
    std::string interface;
    bool inside = false;
    for (const auto piece : std::views::split(text, '\n')) {
        const std::string_view line(piece.begin(), piece.end());
        const std::vector<std::string_view> words = config::split(config::trimmed(line), " ");
        if (words.empty())
            continue;
        if (line.starts_with("frr version ") && number_in(words.back().substr(0, words.back().find('.'))) >= 10)
            running.is_whole = std::ranges::count(daemons, "mgmtd") > 0;
        if (words[0] == "interface" && words.size() > 1) {
            interface = words[1];
            inside = false;
            continue;
        }
        if (!line.starts_with(' '))
            interface.clear();
        if (interface.empty())
            continue;
        RunningConfig::Interface& found = running.interfaces[interface];
        if (words[0] == "link-params" || words[0].starts_with("exit")) {
            inside = words[0] == "link-params";
            found.has_block |= inside;
        } else if (inside) {
            found.has_bandwidth |= words[0] == "max-bw";
            (words[0] == "enable" ? found.has_enable : found.has_lines) = true;
            for (const std::string_view word : words)
                if (const auto number = number_in(word))
                    running.lines[{interface, std::string(words[0])}].push_back(*number);
        } else if (words[0] == "bandwidth") {
            found.has_bandwidth |= number_in(words.back()).value_or(INFINITY) <= max_bandwidth_mbps;
        } else {
            found.has_igp |= line.starts_with(" ip ospf ") || line.find(" router isis ") != std::string_view::npos;
            found.is_passive |= words.back() == "passive";
        }
    }
    return running;
}

Changes link_params_changes(const Lines& running, const Lines& wanted) {
    Changes changes;
    for (const auto& [line, numbers] : wanted) {
        const auto found = running.find(line);
        if (const Numbers has = found == running.end() ? Numbers() : found->second;
            !std::ranges::equal(has, numbers, prints_alike))
            changes[line] = line_commands(line.second, has, numbers);
    }
    return changes;
}

Changes::value_type block_removal(const RunningConfig& running, const std::string& interface) {
    if (running.of(interface).has_enable)
        return {{interface, "link-params"}, {"no enable"}};
    return {{interface, "link-params"}, {"exit-link-params", "no link-params"}};
}

std::vector<std::string> vtysh_commands(const Changes& changes) {
    std::vector<std::string> all;
    for (auto each = changes.begin(); each != changes.end();) {
        const std::string& interface = each->first.first;
        all.insert(all.end(), {"configure terminal", "interface " + interface, "link-params"});
        for (; each != changes.end() && each->first.first == interface; ++each)
            all.insert(all.end(), each->second.begin(), each->second.end());
        all.emplace_back("end");
    }
    return all;
}

} // namespace srpmd::link
