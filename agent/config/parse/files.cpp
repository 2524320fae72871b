#include "agent/config/parse/files.hpp"

#include "agent/config/parse/values.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>
#include <sys/stat.h>

namespace srpmd::config {
namespace {

constexpr std::string_view utf8_mark = "\xef\xbb\xbf";

std::string from_utf16(std::string& text, const char* encoding) {
    std::string converted(text.size() / 2 * 3, '\0');
    char* in = text.data();
    char* out = converted.data();
    size_t in_left = text.size();
    size_t out_left = converted.size();
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<intptr_t>(converter) == -1)
        throw BadValue("this system cannot convert UTF-16; save the file as UTF-8");
    iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    converted.resize(converted.size() - out_left);
    if (in_left > 0)
        throw BadValue(
            fmt::format("line {}: broken UTF-16; save the file as UTF-8", std::ranges::count(converted, '\n') + 1));
    return converted;
}

} // namespace

std::string read_file(const std::string& path, size_t limit, std::string_view limit_text) {
    const auto unreadable = [&] { return BadValue(fmt::format("cannot read {}: {}", quote(path), error_text(errno))); };
    const auto too_large = [&] {
        return BadValue(fmt::format("{} is larger than {}, the limit", quote(path), limit_text));
    };
    const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    struct stat status{};
    if (!file || fstat(file.get(), &status) != 0)
        throw unreadable();
    if (S_ISREG(status.st_mode) && std::cmp_greater(status.st_size, limit))
        throw too_large();

    std::string text;
    text.reserve(S_ISREG(status.st_mode) ? status.st_size : limit); // doubling would overshoot the limit
    std::array<char, 65'536> chunk{};
    while (const ssize_t size = read(file.get(), chunk.data(), chunk.size())) {
        if (size < 0 && errno == EINTR)
            continue;
        if (size < 0)
            throw unreadable();
        if (text.size() + size > limit)
            throw too_large();
        text.append(chunk.data(), size);
    }
    return text;
}

std::string to_utf8(std::string text) {
    // Without a mark, the zero in the first character gives UTF-16 away (RFC 4627 section 3).
    if (text.starts_with("\xff\xfe") || (text.size() >= 2 && text[0] != 0 && text[1] == 0))
        text = from_utf16(text, "UTF-16LE");
    else if (text.starts_with("\xfe\xff") || (text.size() >= 2 && text[0] == 0 && text[1] != 0))
        text = from_utf16(text, "UTF-16BE");
    if (text.starts_with(utf8_mark))
        text.erase(0, utf8_mark.size());
    return text;
}

std::string read_secret(const std::string& path) {
    std::string secret = read_file(path, 4096, "4096 octets");
    if (secret.starts_with(utf8_mark) || secret.starts_with("\xff\xfe") || secret.starts_with("\xfe\xff"))
        secret = to_utf8(std::move(secret));
    secret.erase(secret.find_last_not_of("\r\n") + 1);
    if (secret.empty())
        throw BadValue(fmt::format("{} is empty", quote(path)));
    return secret;
}

} // namespace srpmd::config
