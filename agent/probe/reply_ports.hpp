// The UDP ports that probes are sent from, and the sockets and taps that receive the replies to them.
#pragma once

#include "agent/datapath/tap.hpp"

#include <map>

namespace srpmd::probe {

class ReplyPorts {
public:
    struct Input {
        datapath::DatagramSource* source;
        bool is_tap = false;
        Time last_needed = Time::min(); ///< when a tap last brought a reply that the socket had not
    };

    /// `changed` is called when numbers() has changed. Each function that opens a socket throws Failure.
    ReplyPorts(host::Network& network, Callback changed);

    /// The first of `count` ports in a row that the kernel chose. Those that are asked for `apart` are other ones.
    uint16_t automatic(uint32_t count, bool apart);
    /// Opens these ports until release() has been called as often.
    void claim(uint16_t first, uint32_t count);
    void release(uint16_t first, uint32_t count);
    const std::set<uint16_t>& numbers() const { return numbers_; }

    void listen_in(host::Vrf vrf);
    void tap(bool v6);

    /// Readable while some input is.
    int fd() const { return poll_.get(); }
    /// The inputs that have something to read, sockets first.
    std::span<Input* const> ready();

private:
    template <typename Source>
    struct Polled {
        std::unique_ptr<Source> source;
        Input input{source.get(), std::is_same_v<Source, datapath::Tap>};
    };
    struct Port {
        size_t claims = 0;
        std::map<host::Vrf, Polled<datapath::UdpSocket>> sockets;
    };

    void poll(Input& input);
    uint16_t open(uint16_t number);
    void open_in(Port& port, host::Vrf vrf);
    void publish();

    host::Network& network_;
    Callback changed_;
    Fd poll_;
    std::map<uint16_t, Port> ports_;
    std::set<uint16_t> numbers_;
    std::map<std::pair<uint32_t, bool>, uint16_t> automatic_;
    std::set<host::Vrf> other_vrfs_;
    std::map<bool, Polled<datapath::Tap>> taps_; ///< by whether it is for IPv6
    std::vector<Input*> ready_;
};

} // namespace srpmd::probe
