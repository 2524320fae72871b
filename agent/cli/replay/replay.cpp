// srpmctl replay: what srpmd would have advertised, given recorded probes and other settings.
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/cli/replay/replayer.hpp"
#include "agent/cli/replay/samples.hpp"
#include "agent/config/parse/values.hpp"
#include "agent/os/log.hpp"
#include "agent/os/socket.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace srpmd::cli {
namespace {

constexpr size_t max_line = 16 << 20;
constexpr size_t max_preamble = 20; ///< lines before the output of ping, such as a prompt

/// One line on standard error that is rewritten in place, if that is a terminal.
class Progress {
public:
    explicit Progress(int input) {
        if (struct stat status{}; fstat(input, &status) == 0 && S_ISREG(status.st_mode))
            size_ = status.st_size;
    }
    ~Progress() { hide(); }

    void advance(uint64_t octets, uint64_t lines) {
        done_ += octets;
        const auto now = std::chrono::steady_clock::now();
        if (!terminal_ || now < next_)
            return;
        next_ = now + 200ms;
        shown_ = true;
        const std::string share = size_ > 0 ? fmt::format(", {}%", 100 * std::min(done_, size_) / size_) : "";
        fmt::print(stderr, "\rreplayed {} lines{}\x1b[K", lines, share);
    }
    void hide() {
        if (std::exchange(shown_, false))
            std::fputs("\r\x1b[K", stderr);
    }

private:
    bool terminal_ = isatty(STDERR_FILENO) != 0;
    bool shown_ = false;
    uint64_t size_ = 0;
    uint64_t done_ = 0;
    Time next_;
};

class Feed {
public:
    Feed(std::string name, Replayer& replayer, Progress& progress, const SampleOptions& options)
        : name_(std::move(name)), replayer_(replayer), progress_(progress), options_(options) {}

    void read_all(int input) {
        std::array<char, 65536> buffer{};
        std::string line;
        char newline = '\n';
        while (const ssize_t size = read(input, buffer.data(), buffer.size())) {
            if (size < 0)
                throw BadInput(fmt::format("{}: {}", name_, error_text(errno)));
            std::string_view rest(buffer.data(), size);
            if (lines_ == 0 && line.empty())
                require_plain_input(name_, rest);
            if (lines_ == 0) // spreadsheets on a Mac end their lines with a carriage return alone
                newline = std::ranges::count(rest, '\n') == 0 && std::ranges::count(rest, '\r') > 1 ? '\r' : '\n';
            for (size_t end = rest.find(newline); end != std::string_view::npos; end = rest.find(newline)) {
                take(line += rest.substr(0, end), true);
                line.clear();
                rest.remove_prefix(end + 1);
            }
            line += rest;
            if (line.size() > max_line)
                throw BadInput(fmt::format("{}: line {}: longer than {} MiB", name_, lines_ + 1, max_line >> 20));
            progress_.advance(size, lines_);
        }
        take(line, false);
        if (!has_format_)
            read_as(csv_reader(options_, output_));
        if (samples_)
            samples_->finish();
        progress_.hide();
        if (replayer_.tallies().empty())
            throw BadInput(fmt::format("{}: no probes; give the output of srpmd --telemetry-probes or of ping -D, or a "
                                       "CSV of times and delays",
                                       name_));
    }

private:
    struct Line {
        uint64_t number = 0;
        std::string text;
        bool terminated = false;
    };

    /// The first lines wait until one of them shows the format. If none does, they are a CSV.
    void take(std::string_view text, bool terminated) {
        constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
        text.remove_prefix(text.starts_with(byte_order_mark) ? byte_order_mark.size() : 0);
        ++lines_;
        if (text.find_first_not_of(" \t\r") == std::string_view::npos)
            return;
        if (has_format_)
            return parse(lines_, text, terminated);
        waiting_.push_back({lines_, std::string(text), terminated});
        if (config::trimmed(text).starts_with('{'))
            read_as(nullptr);
        else if (is_from_ping(text))
            read_as(ping_reader(options_, output_));
        else if (waiting_.size() > max_preamble)
            read_as(csv_reader(options_, output_));
    }

    void read_as(std::unique_ptr<SampleReader> samples) {
        samples_ = std::move(samples);
        has_format_ = true;
        for (const Line& line : std::exchange(waiting_, {}))
            parse(line.number, line.text, line.terminated);
    }

    void parse(uint64_t number, std::string_view text, bool terminated) {
        place_ = number;
        const auto taken = samples_ ? samples_->take(text) : parse_record(text).map(output_);
        if (!taken && terminated)
            throw BadInput(fmt::format("{}: line {}: {}", name_, place_, taken.error()));
        if (!taken)
            warn("cut off, and skipped");
    }

    void add(const Record& record) try {
        if (!replayer_.add(record))
            warn("time goes back, so its route starts afresh");
    } catch (const BadInput& error) {
        throw BadInput(fmt::format("{}: line {}: {}", name_, place_, error.what()));
    }

    void warn(std::string_view what) {
        progress_.hide();
        log::warning("{}: line {}: {}", name_, place_, what);
    }

    std::string name_;
    Replayer& replayer_;
    Progress& progress_;
    SampleOptions options_;
    SampleReader::Output output_ = [this](const Record& record) { add(record); };
    std::unique_ptr<SampleReader> samples_; ///< null for srpmd's own telemetry
    bool has_format_ = false;
    std::vector<Line> waiting_;
    uint64_t lines_ = 0;
    uint64_t place_ = 0; ///< the number of the line that is being parsed
};

} // namespace

int replay(const Words& words) {
    std::vector<Flag> flags{{"summary", "", "print counts by reason and how far the advertised values strayed"},
                            {"delay-unit", "UNIT", "of a CSV's delays: s, ms, us or ns (as its heading says, else ms)"},
                            {"config", "FILE", "take settings from srpmd's file, those of its policies too"}};
    std::ranges::copy(config::settings_flags(), std::back_inserter(flags));
    Arguments arguments = parse_arguments(words, flags, 1);
    if (arguments.has("help")) {
        fmt::print(
            "Usage: srpmctl replay [flags] FILE\n\n"
            "Runs recorded probes through srpmd's windows and damping, and prints the advertisement events. FILE is\n"
            "the output of srpmd --telemetry-probes or of ping -D, or a CSV of times and delays. It may be - for\n"
            "standard input.\n\n{}",
            describe_flags(flags));
        return 0;
    }
    if (arguments.operands.empty())
        throw BadInput("replay needs a telemetry file, or - for standard input; see --help");
    const std::string summary = arguments.get("summary", "off");
    if (summary != "on" && summary != "off")
        throw BadInput(fmt::format("--summary: \"{}\" is neither on nor off", summary));
    const std::optional<Duration> unit = time_unit(arguments.get("delay-unit", ""));
    if (arguments.has("delay-unit") && !unit)
        throw BadInput(fmt::format("--delay-unit: \"{}\" is none of s, ms, us, ns", arguments.get("delay-unit")));
    arguments.flags.erase("summary");
    arguments.flags.erase("delay-unit");
    const config::Config config = config::load(arguments);

    const std::string& path = arguments.operands[0];
    const Fd input(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!input)
        throw BadInput(fmt::format("{}: {}", path, error_text(errno)));

    Progress progress(input.get());
    Replayer replayer(config, [&](std::string_view event) {
        if (summary == "on")
            return;
        progress.hide();
        print_now(event);
    });
    Feed(path == "-" ? "standard input" : path, replayer, progress, {config.defaults->probing.timeout, unit})
        .read_all(input.get());
    if (summary == "on")
        print_now(format_summary(replayer.tallies()));
    return 0;
}

} // namespace srpmd::cli
