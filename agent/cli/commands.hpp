// The commands of srpmctl. Each takes the words after its name, and returns an exit status or throws.
#pragma once

#include <string>
#include <vector>

namespace srpmd::cli {

using Words = std::vector<std::string>;

int collect(const Words& words);
int decode(const Words& words);
int schema(const Words& words);
int doctor(const Words& words);
int probe_path(const Words& words);
int trace(const Words& words);
int reload(const Words& words);
int show(const Words& words);
int watch(const Words& words);
int replay(const Words& words);

} // namespace srpmd::cli
