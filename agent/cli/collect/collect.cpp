// srpmctl collect: a BGP-LS receiver that prints what it hears, and can serve its table over HTTP.
#include "agent/bgp/connection.hpp"
#include "agent/bgp/tcp.hpp"
#include "agent/cli/collect/rib.hpp"
#include "agent/cli/collect/site.hpp"
#include "agent/cli/commands.hpp"
#include "agent/cli/common.hpp"
#include "agent/cli/decode/bgp_events.hpp"
#include "agent/config/parse/values.hpp"
#include "agent/os/log.hpp"

#include <charconv>
#include <csignal>
#include <fmt/chrono.h>
#include <nlohmann/json.hpp>

namespace srpmd::cli {
namespace {

using bgpls::Session;

struct Options {
    std::optional<Address> address;
    uint16_t port = 179;
    Session::Settings session{.families = bgpls::bgp_ls | bgpls::bgp_ls_spf,
                              .graceful_restart = bgpls::GracefulRestart()};
    std::optional<Duration> lifetime;
    bgpls::RoundTripCodes codes;
    bool json = false;
    std::string http;
    std::vector<Prefix> allowed; ///< empty allows every speaker
    size_t max_routes = SIZE_MAX;
};

/// ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT.
void parse_endpoint(const std::string& flag, const std::string& text, Options& options) {
    std::string_view host = text;
    const size_t colon = host.rfind(':');
    if (colon != std::string_view::npos && (host.find(':') == colon || host[colon - 1] == ']')) {
        options.port = whole_number(flag, host.substr(colon + 1), 0, UINT16_MAX);
        host = host.substr(0, colon);
    }
    if (host.starts_with('[') && host.ends_with(']'))
        host = host.substr(1, host.size() - 2);
    options.address = Address::parse(host);
    if (!options.address)
        throw BadInput(fmt::format("--{}: \"{}\" is not ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT", flag, text));
}

Duration parse_seconds(std::string_view text) {
    double value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc() || end != text.end() || !(value > 0 && value <= 1e9))
        throw BadInput(fmt::format("--seconds: \"{}\" is not a number above 0 and up to 1000000000", text));
    return std::chrono::duration_cast<Duration>(value * 1s);
}

Options parse_options(const Arguments& arguments) {
    Options options{.codes = round_trip_codes(arguments), .json = wants_json(arguments)};
    if (arguments.has("address") && arguments.has("listen"))
        throw BadInput("--listen is another name for --address; give only one");
    for (const char* flag : {"address", "listen"})
        if (arguments.has(flag))
            parse_endpoint(flag, arguments.get(flag), options);
    if (arguments.has("port"))
        options.port = whole_number("port", arguments.get("port"), 0, UINT16_MAX);
    if (arguments.has("asn"))
        options.session.asn = config::from_flag("asn", [&] { return config::parse_asn(arguments.get("asn")); });
    if (arguments.has("seconds"))
        options.lifetime = parse_seconds(arguments.get("seconds"));
    if (arguments.has("http")) {
        options.http = arguments.get("http");
        config::from_flag("http", [&] { return config::parse_host_port(options.http); });
    }
    if (arguments.has("allow"))
        for (const std::string& text : arguments.flags.at("allow"))
            options.allowed.push_back(config::from_flag("allow", [&] { return config::parse_prefix(text); }));
    if (arguments.has("max-routes") || arguments.has("http"))
        options.max_routes = whole_number("max-routes", arguments.get("max-routes", "100000"), 1, UINT32_MAX);

    const uint32_t hold_time = whole_number("hold-time", arguments.get("hold-time", "90"), 0, UINT16_MAX);
    if (hold_time == 1 || hold_time == 2)
        throw BadInput(fmt::format("--hold-time: {} is too short; it must be 0, or 3 and up", hold_time));
    options.session.hold_time = hold_time * 1s;

    const std::string text = arguments.get("router-id", "192.0.2.254");
    const auto router_id = Address::parse(text);
    if (!router_id || router_id->is_v6() || router_id->is_unspecified())
        throw BadInput(fmt::format("--router-id: \"{}\" is not an IPv4 address other than 0.0.0.0", text));
    options.session.router_id = *router_id;
    return options;
}

std::string utc_now() {
    const auto time = std::chrono::system_clock::now();
    return fmt::format("{:%FT%T}.{:06}Z", fmt::gmtime(std::chrono::system_clock::to_time_t(time)),
                       time.time_since_epoch() / 1us % 1'000'000);
}

class Collector {
public:
    Collector(Loop& loop, const Options& options)
        : loop_(loop), options_(options), connections_(loop), timer_(loop, [this] { expire(); }) {
        listen(options.address.value_or(Address::any(false)));
        const bool has_ipv6 = static_cast<bool>(open_socket(AF_INET6, SOCK_STREAM));
        if (!options.address && has_ipv6)
            listen(Address::any(true));
        if (!options.http.empty()) {
            http_.emplace(loop, "--http", options.http, collector_site([this] { return snapshot(); }));
            log::info("serving http://{}/", options.http);
        }
        log::info("listening on {} port {}", options.address ? options.address->str() : "*", options_.port);
    }

    /// Sends every speaker a Cease, then stops the loop.
    void stop() {
        listeners_.clear();
        for (const Source& source : std::exchange(sources_, {}))
            source.connection->close(bgpls::Error::shutdown);
        connections_.when_all_closed([this] { loop_.stop(); });
    }

private:
    struct Source {
        Address address;
        BgpConnection* connection = nullptr;
        bool established = false;

        const bgpls::Open& open() const { return connection->session().agreement().peer; }
        /// Several speakers may share an address.
        std::pair<Address, Address> speaker() const { return {address, open().router_id}; }
    };
    using Place = std::list<Source>::iterator;

    bool allows(const Address& peer) const {
        return options_.allowed.empty() ||
               std::ranges::any_of(options_.allowed, [&](const Prefix& prefix) { return prefix.contains(peer); });
    }

    size_t route_count() const {
        size_t count = 0;
        for (const auto& [speaker, rib] : ribs_)
            count += rib.routes().size();
        return count;
    }

    RouteTable snapshot() const {
        RouteTable table{.max_routes = options_.max_routes, .refused = refused_, .over_limit = over_limit_};
        for (const Source& source : sources_)
            if (source.established)
                table.speakers.push_back(source.speaker());
        for (const auto& [speaker, rib] : ribs_)
            for (const auto& [key, entry] : rib.routes())
                table.rows.push_back({speaker, entry.stale, entry.route});
        return table;
    }

    void listen(const Address& address) {
        const auto accepted = [this](Fd socket, const Address& peer) {
            if (!allows(peer)) {
                ++refused_;
                return log::warning("refused a connection from {}, which no --allow covers", peer.str());
            }
            const auto source = sources_.insert(sources_.end(), {peer});
            source->connection =
                &connections_.open(std::move(socket), options_.session,
                                   {.event = [this, source](const Session::Event& event) { handle(source, event); }});
        };
        options_.port =
            listeners_
                .emplace_back(loop_, ListenEndpoint{address, options_.port}, std::vector<bgpls::Neighbor>(), accepted)
                .port();
    }

    void handle(Place source, const Session::Event& event) {
        if (const auto* updated = std::get_if<Session::Updated>(&event)) {
            take_update(source, updated->message);
        } else if (std::holds_alternative<Session::Established>(event)) {
            begin(*source);
        } else if (const auto* closed = std::get_if<Session::Closed>(&event)) {
            end(source, *closed);
        }
    }

    /// A speaker that lost power has left its former session open, whose end must not empty the new one's table.
    void begin(Source& source) {
        const auto former = std::ranges::find_if(
            sources_, [&](const Source& other) { return other.established && other.speaker() == source.speaker(); });
        if (former != sources_.end() && former->open().graceful_restart) { // RFC 4724 section 4.2
            former->connection->close(std::nullopt);
            end(former, {"the speaker has restarted", Session::Closed::dropped});
        } else if (former != sources_.end() && http_) {
            close(former, bgpls::Error::collision, "a new session has the same address and BGP identifier");
        }
        source.established = true;
        const Session::Agreement& agreement = source.connection->session().agreement();
        print(source.address, {{"event", "session"},
                               {"state", "established"},
                               {"asn", agreement.peer.asn},
                               {"router_id", agreement.peer.router_id.str()},
                               {"hold_time", agreement.hold_time / 1s}});
        print_all(source.address, ribs_[source.speaker()].open(source.open()));
        for (const bgpls::AfiSafi& family : bgpls::families_in(agreement.families))
            source.connection->send(encode_withdrawal(family, {})); // End-of-RIB: we have no routes
    }

    void end(Place source, const Session::Closed& closed) {
        BgpEvent event{{"event", "session"}, {"state", "idle"}};
        const auto& restart = source->open().graceful_restart;
        const bool keeps =
            source->established && closed.how == Session::Closed::dropped && restart && !restart->families.empty();
        if (keeps)
            event["restart_time"] = restart->seconds;
        event["reason"] = closed.reason;
        print(source->address, event);
        if (keeps) {
            Rib& rib = ribs_[source->speaker()];
            print_all(source->address, rib.interrupt(source->open(), now()));
            timer_.no_later_than(std::min(rib.deadline(), now() + restart->seconds * 1s));
        } else if (source->established) {
            ribs_.erase(source->speaker());
        }
        sources_.erase(source);
    }

    void expire() {
        Time next = never;
        for (auto& [speaker, rib] : ribs_) {
            print_all(speaker.first, rib.expire(now()));
            next = std::min(next, rib.deadline());
        }
        std::erase_if(ribs_, [](const auto& each) { return each.second.empty(); });
        timer_.at(next);
    }

    void take_update(Place source, const bgpls::Message& message) {
        const auto events = events_of(message, options_.codes);
        if (events)
            return take_routes(source, *events);
        const std::string reason = fmt::format("octet {}: {}", events.error().offset, events.error().cause);
        print(source->address, {{"event", "error"}, {"reason", reason}});
        // The values that the UPDATE was to replace must not stay in the table.
        if (const auto bare = events_without_attribute(message))
            take_routes(source, *bare);
        else if (http_)
            close(source, bgpls::Error::malformed_attributes, "its routes cannot be read: " + reason);
    }

    void take_routes(Place source, const std::vector<BgpEvent>& events) {
        for (const BgpEvent& event : events) {
            if (event["event"] == "update")
                continue;
            Rib& rib = ribs_[source->speaker()];
            if (route_count() >= options_.max_routes && rib.would_grow(event))
                return end_over_limit(source);
            const auto describe = [&](const HeldRoute* former) {
                return held_route(event, former ? former->id : ++last_id_, former);
            };
            print_all(source->address, rib.take(event, http_ ? Rib::Describe(describe) : nullptr));
            print(source->address, event);
        }
    }

    /// RFC 4486 section 4. Ignoring the route instead would leave a table that looks whole and is not.
    void end_over_limit(Place source) {
        ++over_limit_;
        close(source, bgpls::Error::too_many_prefixes,
              fmt::format("the table is full at --max-routes {}", options_.max_routes));
    }

    void close(Place source, bgpls::Error error, const std::string& reason) {
        log::warning("closed the session with {}: {}", source->address.str(), reason);
        source->connection->close(error);
        end(source, {reason, Session::Closed::notified});
    }

    void print_all(const Address& peer, const std::vector<BgpEvent>& events) const {
        for (const BgpEvent& event : events)
            print(peer, event);
    }

    void print(const Address& peer, const BgpEvent& event) const {
        if (options_.json) // joining the texts spares copying the event
            return print_now(fmt::format(R"({{"time":"{}","peer":"{}",{})", utc_now(), peer.str(),
                                         std::string_view(format_event(event, true)).substr(1)));
        print_now(fmt::format("{} {} {}", utc_now().substr(11, 8), peer.str(), format_event(event, false)));
    }

    Loop& loop_;
    Options options_;
    BgpConnections connections_;
    std::list<Source> sources_;
    std::map<std::pair<Address, Address>, Rib> ribs_; ///< by Source::speaker()
    std::list<BgpListener> listeners_;
    Timer timer_;
    uint64_t last_id_ = 0;
    uint64_t refused_ = 0;
    uint64_t over_limit_ = 0;
    std::optional<control::HttpServer> http_;
};

} // namespace

int collect(const Words& words) {
    const std::vector<Flag> flags = with_decoding_flags({
        {"address", "ADDRESS[:PORT]", "where to listen (every address)"},
        {"listen", "ADDRESS[:PORT]", "another name for --address"},
        {"port", "PORT", "the TCP port; 0 takes a free one (179)"},
        {"asn", "NUMBER", "our AS (each speaker's own, which makes the session iBGP)"},
        {"router-id", "IPV4", "our BGP identifier (192.0.2.254)"},
        {"hold-time", "SECONDS", "the hold time to offer (90)"},
        {"http", "HOST:PORT", "serve the table: / is a page, /routes is JSON, /metrics is for Prometheus"},
        {"allow", "PREFIX", "accept only speakers in this prefix; may be repeated (every speaker)", true},
        {"max-routes", "NUMBER", "close a session that would take the table past this size (100000 with --http)"},
        {"seconds", "SECONDS", "exit after this long"},
    });
    const Arguments arguments = parse_arguments(words, flags, 0);
    if (arguments.has("help")) {
        fmt::print("Usage: srpmctl collect [flags]\n\nAccepts BGP-LS sessions and prints their routes.\n\n{}",
                   describe_flags(flags));
        return 0;
    }
    const Options options = parse_options(arguments);

    Loop loop;
    std::optional<Collector> collector;
    const auto stop = [&] { collector->stop(); };
    loop.on_signal(SIGINT, stop); // before the collector says that it is ready
    loop.on_signal(SIGTERM, stop);
    collector.emplace(loop, options);
    Timer end(loop, stop);
    if (options.lifetime)
        end.after(*options.lifetime);
    loop.run();
    return 0;
}

} // namespace srpmd::cli
