#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <unistd.h>

int main(int argc, char** argv) {
    if (geteuid() == 0)
        return doctest::Context(argc, argv).run();
    std::puts("the bpf tests need root: sudo tests/run bpf");
    const char* const ci = std::getenv("CI");
    constexpr int skipped = 77; // which CI does not allow
    return ci && std::string_view(ci) == "true" ? EXIT_FAILURE : skipped;
}
