#include "agent/daemon/restart_file.hpp"

#include <boost/crc.hpp>
#include <fmt/core.h>
#include <sstream>

namespace srpmd {
namespace {

constexpr std::string_view format_name = "srpmd-restart ";
constexpr std::string_view first_line = "srpmd-restart 1\n";

std::string last_line(std::string_view text) {
    boost::crc_32_type crc;
    crc.process_bytes(text.data(), text.size());
    return fmt::format("end {:08x}\n", crc.checksum());
}

bool read_answered(std::istream& in, RestartRecord& record) {
    probe::Prober::Answered each;
    std::string text;
    in >> std::hex >> each.list >> std::dec >> text >> each.decapsulates;
    const std::optional<Address> reflector = Address::parse(text);
    each.reflector = reflector.value_or(Address());
    record.answered.push_back(each);
    return in && reflector;
}

bool read_withheld(std::istream& in, RestartRecord& record, Duration offset) {
    std::string neighbor, kind, answer;
    uint16_t port = 0;
    uint32_t until = 0;
    std::getline(in >> neighbor >> port >> kind >> until >> std::ws, answer);
    for (const auto& [known, word] : bgpls::nlri_kinds)
        if (word == kind)
            record.withholdings[{neighbor, port}].push_back({known, Time(until * 1s - offset), answer});
    return !in.fail();
}

} // namespace

std::string encode_record(const RestartRecord& record, Duration offset) {
    std::string text(first_line);
    for (const auto& [neighbor, kinds] : record.withholdings)
        for (const bgpls::Withheld& each : kinds)
            text += fmt::format("withheld {} {} {} {} {}\n", neighbor.first, neighbor.second, name(each.kind),
                                (each.until.time_since_epoch() + offset) / 1s, each.answer);
    for (const probe::Prober::Answered& each : record.answered)
        text += fmt::format("answered {:016x} {} {:d}\n", each.list, each.reflector.str(), each.decapsulates);
    if (record.has_rival_sources)
        text += "rival-sources\n";
    return text + last_line(text);
}

tl::expected<RestartRecord, std::string> decode_record(std::string_view text, Duration offset) {
    const std::string_view body = text.substr(0, text.size() - std::min(text.size(), last_line("").size()));
    if (text.starts_with(format_name) && text.size() >= first_line.size() && !text.starts_with(first_line))
        return tl::unexpected<std::string>("has a format that this version does not know");
    if (!body.starts_with(first_line) || !text.ends_with(last_line(body)))
        return tl::unexpected<std::string>("is damaged");
    RestartRecord record;
    std::istringstream in{std::string(body.substr(first_line.size()))};
    for (std::string word; in >> word;)
        if (word == "rival-sources")
            record.has_rival_sources = true;
        else if (!(word == "answered" ? read_answered(in, record)
                                      : word == "withheld" && read_withheld(in, record, offset)))
            return tl::unexpected<std::string>("is damaged");
    std::ranges::sort(record.answered);
    return record;
}

} // namespace srpmd
