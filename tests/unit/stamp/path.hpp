// A sender and a reflector, joined by a path in virtual time.
#pragma once

#include "stamp/sender.hpp"
#include "stamp/window.hpp"
#include "tests/unit/stamp/support.hpp"

namespace srpmd::stamp {

/// By default 7 ms out, 50 ms in the reflector and 3 ms back, so that a round trip of 10 ms is right.
class Path {
public:
    /// The delay of a probe or of its reply by the probe's number, from 0; none to lose it.
    using Delay = std::function<std::optional<Duration>(int)>;

    explicit Path(const ReflectorOptions& options = {}, const Clock& clock = disciplined)
        : reflector(tail_reflector(options)), far_clock(clock) {
        sender.set_clock(clock, now - 1s);
    }

    void at(Time time, std::function<void()> event) { events_.emplace(time, std::move(event)); }

    /// Opens a session, and schedules its probes.
    uint16_t probe(const SessionOptions& options = {}, int count = 100, Duration interval = 10ms) {
        const uint16_t ssid = sender.open(options);
        for (int i = 0; i < count; ++i)
            at(now + i * interval, [=, this] { send(ssid, i); });
        return ssid;
    }

    void run() {
        for (; !events_.empty(); events_.erase(events_.begin())) {
            now = events_.begin()->first;
            events_.begin()->second();
        }
    }

    /// Runs to the end, and returns all that became of a session's probes as one window.
    Measurement measure(uint16_t ssid, const WindowOptions& options = {.one_way = OneWay::synchronized}) {
        run();
        Window window(options);
        for (const Outcome& outcome : outcomes[ssid])
            window.add(outcome);
        return window.close();
    }

    void deliver(const Bytes& reply) {
        sender.note_rx_timestamp(reply, now);
        at(now + 40us, [=, this] { // the socket's own timestamp is later, and must not be used
            const Sender::Result result = sender.receive({reply, {now, Source::socket}, replier});
            outcomes[result.ssid].push_back(result.outcome);
        });
    }

    Time now = start;
    Sender sender{1};
    Reflector reflector;
    Clock far_clock;
    Address replier = tail;
    Delay out = [](int) { return 7ms; };
    Delay back = [](int) { return 3ms; };
    /// Changes a reply, or adds others.
    std::function<void(std::vector<Bytes>&)> quirk = [](std::vector<Bytes>&) {};
    std::map<uint16_t, std::vector<Outcome>> outcomes;

private:
    void send(uint16_t ssid, int number) {
        Bytes probe(sender.session(ssid).resize(0));
        sender.send(ssid, now, probe);
        const Time departure = now + 100us; // nor must the time of sending
        sender.note_tx_timestamp(probe, {departure, Source::ebpf});
        at(departure + sender.session(ssid).options().timeout + 1ms, [=, this] {
            while (const std::optional<Outcome> outcome = sender.expire(ssid, now))
                outcomes[ssid].push_back(*outcome);
        });
        if (const auto way_out = out(number))
            at(departure + *way_out, [=, this] { reflect(probe, number); });
    }

    void reflect(const Bytes& probe, int number) {
        Reflector::Reply reply = reflector.reflect({probe, now, head, tail, 50000}, far_clock);
        if (reply.verdict != Reflector::Verdict::answered)
            return;
        at(now + 50ms, [=, this]() mutable {
            reflector.finish(reply, now, far_clock);
            std::vector<Bytes> replies{reply.payload};
            quirk(replies);
            std::optional<Duration> way_back = back(number);
            for (size_t i = 0; way_back && i < replies.size(); ++i, *way_back += 10us)
                at(now + *way_back, [this, each = replies[i]] { deliver(each); });
        });
    }

    std::multimap<Time, std::function<void()>> events_;
};

} // namespace srpmd::stamp
