#include "agent/bgp/sequence_file.hpp"

#include "agent/os/log.hpp"
#include "agent/os/service.hpp"

#include <boost/crc.hpp>
#include <charconv>
#include <fcntl.h>

namespace srpmd {
namespace {

constexpr std::string_view any_version = "srpmd-sequence ";
constexpr std::string_view heading = "srpmd-sequence 1 ";
/// A second of the clock, so that restarts do not run ahead of it.
constexpr uint64_t numbers_a_write = 1'000'000;

std::string contents(uint64_t ceiling) {
    const std::string text = fmt::format("{}{}", heading, ceiling);
    boost::crc_32_type crc;
    crc.process_bytes(text.data(), text.size());
    return fmt::format("{} {:08x}\n", text, crc.checksum());
}

/// 0 if there is no file.
uint64_t read_ceiling(const std::string& path) {
    const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    if (!file && errno == ENOENT)
        return 0;
    std::array<char, 128> buffer{};
    const ssize_t size = file ? read(file.get(), buffer.data(), buffer.size()) : -1;
    if (size < 0)
        throw Failure(fmt::format("cannot read {}: {}", path, error_text(errno)));
    const std::string_view text(buffer.data(), size);
    uint64_t ceiling = 0;
    if (text.starts_with(heading))
        std::from_chars(text.data() + heading.size(), text.data() + text.size(), ceiling);
    if (text == contents(ceiling))
        return ceiling;
    const bool is_newer = text.starts_with(any_version) && !text.starts_with(heading) && text.ends_with('\n');
    throw Failure(fmt::format("{} {}, so the BGP-LS-SPF sequence number is unknown; restore the file, or check the "
                              "clock and remove it to start from the time of day",
                              path, is_newer ? "has a format that this version does not know" : "is damaged"));
}

} // namespace

SequenceFile::SequenceFile(std::string folder, WallTime clock)
    : folder_(std::move(folder)),
      ceiling_(read_ceiling(path())),
      last_(std::max<uint64_t>(ceiling_, std::max<int64_t>(clock.time_since_epoch() / 1us, 0))) {}

std::optional<uint64_t> SequenceFile::next(uint64_t floor) {
    floor = std::max(floor, last_);
    if (floor >= ceiling_) {
        if (const int error = floor < UINT64_MAX - numbers_a_write
                                  ? replace_file(folder_, "sequence", contents(floor + numbers_a_write))
                                  : EOVERFLOW) {
            const std::string cause = fmt::format("cannot write {}: {}", path(), error_text(error));
            if (std::exchange(last_error_, cause) != cause)
                log::warning("{}; BGP-LS-SPF routes are withheld until it can be", cause);
            return std::nullopt;
        }
        ceiling_ = floor + numbers_a_write;
    }
    last_error_.clear();
    return last_ = floor + 1;
}

} // namespace srpmd
