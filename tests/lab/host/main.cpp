// These tests need no root: anyone else becomes root of a user namespace, which owns their network namespaces.
#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>
#include <fstream>
#include <sched.h>
#include <unistd.h>

namespace {

bool write_file(const char* path, const std::string& text) {
    return static_cast<bool>(std::ofstream(path) << text << std::flush);
}

bool become_root_of_a_user_namespace() {
    const std::string mapping = "0 " + std::to_string(geteuid()) + " 1";
    return unshare(CLONE_NEWUSER | CLONE_NEWNET) == 0 && write_file("/proc/self/uid_map", mapping);
}

} // namespace

int main(int argc, char** argv) {
    constexpr int needs_root = 77; // where user namespaces are switched off
    setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin", 1);
    return unshare(CLONE_NEWNET) == 0 || become_root_of_a_user_namespace() ? doctest::Context(argc, argv).run()
                                                                           : needs_root;
}
