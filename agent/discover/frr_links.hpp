// Follows the adjacencies of FRR's IS-IS and OSPF, and makes of each a link whose values go back to FRR.
#pragma once

#include "agent/config/config.hpp"
#include "agent/discover/adjacencies.hpp"
#include "agent/os/child.hpp"

namespace srpmd::discover {

class FrrLinks {
public:
    /// `changed` gets all the links each time.
    FrrLinks(Loop& loop, std::function<void(std::vector<config::Link>)> changed);

    void configure(const config::Config& config);

private:
    struct Igp {
        std::string daemon;
        std::string command;
        Adjacencies (*parse)(std::string_view);
        Adjacencies adjacencies{};
        Time answered{};
        std::string error{};
    };

    void ask(size_t igp);
    void end_poll();
    void publish();

    Loop& loop_;
    std::function<void(std::vector<config::Link>)> changed_;
    config::Discovery settings_;
    config::Link pattern_; ///< what all the links have in common
    std::array<Igp, 2> igps_{{{"isisd", "show isis neighbor detail", parse_isis_neighbors},
                              {"ospfd", "show ip ospf neighbor", parse_ospf_neighbors}}};
    Adjacencies adjacencies_;
    bool out_of_reach_ = false;
    std::optional<Child> vtysh_;
    Timer timer_;
};

} // namespace srpmd::discover
