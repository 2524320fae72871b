// What the tables say, for editors and for people.
#pragma once

#include <string>

namespace srpmd::config {

/// It describes the usual spellings, and leaves out the rules that span several keys.
std::string json_schema();
std::string markdown_reference();
/// The page srpmd.json(5).
std::string man_reference();

} // namespace srpmd::config
