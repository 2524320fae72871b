// The files that the configuration is made of. Each function throws BadValue.
#pragma once

#include <string>

namespace srpmd::config {

/// Reads no more than `limit` octets, and refuses a file that has more. `limit_text` names the limit.
std::string read_file(const std::string& path, size_t limit, std::string_view limit_text);

/// Drops a byte-order mark, and converts UTF-16.
std::string to_utf8(std::string text);

/// A key or a password, without what an editor adds to it. No message quotes it.
std::string read_secret(const std::string& path);

} // namespace srpmd::config
