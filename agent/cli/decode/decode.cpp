// srpmctl decode: prints BGP messages given in hex, or what a capture holds.
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/cli/decode/captures.hpp"
#include "agent/os/socket.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

constexpr size_t max_input = 64 << 20;

/// Reads to the end, or only as far as shows that the input is a capture.
std::string read_unless_capture(int fd, const std::string& name) {
    std::string text;
    std::array<char, 65536> buffer{};
    while (const ssize_t size = read(fd, buffer.data(), buffer.size())) {
        if (size < 0)
            throw BadInput(fmt::format("{}: {}", name, error_text(errno)));
        text.append(buffer.data(), size);
        require_plain_input(name, text);
        if (is_capture(text))
            break;
        if (text.size() > max_input)
            throw BadInput(fmt::format("{}: more than {} MiB", name, max_input >> 20));
    }
    return text;
}

/// The operands are hex, unless there is only one and it names a file, which is then left open in `file`.
std::string input_text(const Words& operands, Fd& file) {
    if (operands.empty() || operands == Words{"-"}) {
        file = Fd(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0));
        return read_unless_capture(STDIN_FILENO, "standard input");
    }
    if (operands.size() == 1) {
        file = Fd(open(operands[0].c_str(), O_RDONLY | O_CLOEXEC));
        if (file)
            return read_unless_capture(file.get(), operands[0]);
        if (operands[0].find_first_of("/.") != std::string::npos)
            throw BadInput(fmt::format("{}: {}", operands[0], error_text(errno)));
    }
    std::string text;
    for (const std::string& operand : operands)
        text += operand;
    return text;
}

Bytes parse_hex(std::string_view text) {
    if (text.starts_with("0x"))
        text.remove_prefix(2);
    if (auto octets = from_hex(text))
        return std::move(*octets);
    const size_t bad = text.find_first_not_of("0123456789abcdefABCDEF \t\r\n:");
    const auto digits = std::ranges::count_if(text.substr(0, bad), [](uint8_t c) { return std::isxdigit(c) != 0; });
    if (bad == std::string_view::npos)
        throw BadInput(fmt::format("octet {}: the input ends after an odd number of hex digits", digits / 2));
    const auto c = static_cast<uint8_t>(text[bad]);
    throw BadInput(fmt::format("octet {}: {} is not a hex digit", digits / 2,
                               std::isprint(c) ? fmt::format("\"{}\"", text[bad]) : fmt::format("\\x{:02x}", c)));
}

std::string cut_short(View rest) {
    if (rest.size() < bgpls::header_size)
        return fmt::format("the input ends after {} of a header's {} octets", rest.size(), bgpls::header_size);
    return fmt::format("the input ends after {} of the message's {} octets", rest.size(), Reader(rest).skip(16).u16());
}

} // namespace

int decode(const Words& words) {
    const std::vector<Flag> flags =
        with_decoding_flags({{"reflector-port", "PORT", "where the test packets of a capture go (862)"}});
    const Arguments arguments = parse_arguments(words, flags, SIZE_MAX);
    if (arguments.has("help")) {
        fmt::print("Usage: srpmctl decode [flags] [HEX | FILE]\n\n"
                   "Prints BGP messages given in hex, headers included, or the BGP sessions and STAMP packets\n"
                   "in a pcap or pcapng file. With no argument it reads standard input.\n\n{}",
                   describe_flags(flags));
        return 0;
    }
    const bgpls::RoundTripCodes codes = round_trip_codes(arguments);
    const bool json = wants_json(arguments);
    Fd file;
    const std::string text = input_text(arguments.operands, file);
    if (is_capture(text)) {
        const uint32_t port = whole_number("reflector-port", arguments.get("reflector-port", "862"), 1, UINT16_MAX);
        print_capture(text, file.get(), {.reflector_port = static_cast<uint16_t>(port), .codes = codes, .json = json});
        return 0;
    }
    const Bytes input = parse_hex(text);
    if (input.empty())
        throw BadInput("the input is empty; give a BGP message in hex");

    for (size_t start = 0; start < input.size();) {
        const View rest = View(input).subspan(start);
        const auto at = [&](size_t offset, const std::string& cause) {
            return fmt::format("octet {}: {}", start + offset, cause);
        };
        const auto message = bgpls::first_message(rest);
        if (!message)
            throw BadInput(at(message.error().offset, message.error().cause));
        if (!*message)
            throw BadInput(at(rest.size(), cut_short(rest)));
        const auto events = events_of(**message, codes);
        if (!events)
            throw BadInput(at(events.error().offset, events.error().cause));
        for (const BgpEvent& event : *events)
            print_now(format_event(event, json));
        start += (*message)->whole.size();
    }
    return 0;
}

} // namespace srpmd::cli
