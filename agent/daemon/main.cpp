#include "agent/daemon/daemon.hpp"
#include "agent/os/errors.hpp"
#include "agent/os/log.hpp"

#include <malloc.h>

namespace srpmd {
namespace {

constexpr std::string_view usage = R"(Usage: srpmd [flags]

Measures the segment lists of SR Policies with STAMP, and advertises their delay and loss in BGP-LS.

  srpmd --policy color=100,endpoint=2001:db8:9::1,segments=2001:db8:2::1    on a headend
  srpmd --reflect                                                           on its endpoint
  srpmd --config /etc/srpmd/srpmd.json

Each setting is also a key of the file: see srpmd.json(5).

)";

int run(const std::vector<std::string>& words) {
    std::vector<Flag> flags = config::daemon_flags();
    flags.push_back({"version", "", "print the version"});
    const Arguments arguments = parse_arguments(words, flags, 0);
    if (arguments.has("help")) {
        fmt::print("{}{}", usage, describe_flags(flags));
        return 0;
    }
    if (arguments.has("version")) {
        fmt::print("srpmd {}\n", SRPMD_VERSION);
        return 0;
    }
    if (words.empty())
        throw BadInput("nothing to do: give --config, --policy, --discover or --reflect; see --help");
    // Left alone, this threshold rises once a large file has been read, and large buffers then stay in the heap.
    mallopt(M_MMAP_THRESHOLD, 128 << 10);
    config::Config config = config::load(arguments);
    if (arguments.has("check")) {
        fmt::print("the configuration is good\n");
        return 0;
    }
    run_daemon(arguments, std::move(config));
    return 0;
}

} // namespace
} // namespace srpmd

int main(int argc, char** argv) {
    return srpmd::log::guarded([&] { return srpmd::run({argv + 1, argv + argc}); });
}
