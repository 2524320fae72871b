// A temporary folder.
#pragma once

#include <doctest/doctest.h>
#include <filesystem>
#include <fstream>

namespace srpmd {

struct Folder {
    Folder() { REQUIRE(mkdtemp(path.data()) != nullptr); }
    ~Folder() {
        std::error_code ignored;
        std::filesystem::remove_all(path, ignored);
    }
    std::string write(const std::string& name, const std::string& contents) const {
        std::ofstream(path + "/" + name) << contents;
        return path + "/" + name;
    }

    std::string path = std::filesystem::temp_directory_path() / "srpmd-XXXXXX";
};

} // namespace srpmd
