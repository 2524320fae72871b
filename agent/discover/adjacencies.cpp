#include "agent/discover/adjacencies.hpp"

#include "agent/config/parse/values.hpp"

namespace srpmd::discover {

Adjacencies parse_isis_neighbors(std::string_view text) {
    constexpr std::string_view heading = "Interface: ";
    Adjacencies found;
    std::string interface; // of the adjacency that is up and has no address yet
    bool in_addresses = false;
    for (const std::string_view line : config::split(text, "\n")) {
        if (line.starts_with(heading)) {
            const bool is_up = line.find(", State: Up,") != std::string_view::npos;
            interface = is_up ? line.substr(heading.size(), line.find(", Level:") - heading.size()) : "";
        } else if (const auto address = Address::parse(line); address && in_addresses && !interface.empty()) {
            found[std::exchange(interface, "")].insert(*address);
        }
        in_addresses = line == "IPv4 Address(es):" || line == "IPv6 Address(es):";
    }
    return found;
}

Adjacencies parse_ospf_neighbors(std::string_view text) {
    Adjacencies found;
    for (const std::string_view line : config::split(text, "\n")) {
        std::vector<std::string_view> words = config::split(line, " ");
        std::erase(words, "");
        // The third column is the state. The last are the address, INTERFACE:OUR-ADDRESS and three counters.
        if (words.size() < 9 || !(words[2].starts_with("Full/") || words[2].starts_with("2-Way/")))
            continue;
        const std::string_view interface = words.end()[-4];
        if (const auto address = Address::parse(words.end()[-5]); address && !interface.starts_with("VLINK"))
            found[std::string(interface.substr(0, interface.find(':')))].insert(*address);
    }
    return found;
}

} // namespace srpmd::discover
