// Puts the TCP segments of a capture in order and cuts them into BGP messages. It does no I/O.
#pragma once

#include "agent/cli/decode/frames.hpp"
#include "bgpls/message.hpp"

#include <functional>
#include <map>

namespace srpmd::cli {

/// Where the results go. `packet` numbers the packet that holds the end of a message, or that shows a gap.
struct StreamReader {
    std::function<void(const Flow&, uint64_t packet, const bgpls::Message&)> message;
    std::function<void(const Flow&, uint64_t packet, const std::string& reason)> gap;
    std::function<void(const Flow&, uint64_t packet, const std::string& reason)> error;
};

/// Whether `segment` was sent shortly before `other` on one connection, going by their sequence numbers.
bool was_sent_before(const TcpSegment& segment, const TcpSegment& other);

/// One direction of a connection. Offsets count from its first captured octet, so they do not wrap.
class BgpStream {
public:
    BgpStream(const Flow& flow, const TcpSegment& first, const StreamReader& reader);

    void take(const TcpSegment& segment, uint64_t packet);
    /// Stops waiting for the octets that the first held segment follows.
    void skip_gap();
    /// Reads all that is held, and reports what is left over.
    void finish();

    /// Whether the segment cannot be of this connection, and so is of another between the same ports.
    bool is_replaced_by(const TcpSegment& segment) const;
    bool is_bgp() const { return protocol_ == Protocol::bgp; }
    bool is_foreign() const { return protocol_ == Protocol::other; }
    size_t held_size() const { return held_size_; }
    uint64_t last_packet() const { return packet_; }

private:
    enum class Protocol : uint8_t { unknown, bgp, other };
    struct Held {
        Bytes data;
        size_t length = 0;
        uint64_t packet = 0;
    };

    int64_t offset_of(const TcpSegment& segment) const;
    void read_held();
    void append(int64_t offset, View data, size_t length);
    void cut_messages();
    void lose(const std::string& reason);
    void report_gap(const std::string& reason) const;

    Flow flow_;
    const StreamReader* reader_;
    Protocol protocol_;
    uint32_t origin_; ///< the sequence number of offset 0
    bool from_start_; ///< its SYN was captured
    bool introduced_ = false;
    bool hunting_; ///< for a marker
    size_t skipped_ = 0;
    int64_t next_ = 0;
    std::optional<int64_t> fin_; ///< the offset of its FIN
    uint64_t packet_ = 0;
    Bytes partial_; ///< the start of a message
    std::multimap<int64_t, Held> held_;
    size_t held_size_ = 0;
};

/// Every stream that uses port 179 or starts with a BGP header, in bounded memory.
class BgpStreams {
public:
    explicit BgpStreams(const StreamReader& reader) : reader_(&reader) {}

    /// Whether the segment would be the first of its stream.
    bool would_start(const Flow& flow, const TcpSegment& segment) const;
    void take(const Flow& flow, const TcpSegment& segment, uint64_t packet);
    void finish();

private:
    using Streams = std::map<Flow, BgpStream>;

    void close(Streams::iterator stream);
    void make_room();

    const StreamReader* reader_;
    Streams streams_;
    size_t held_size_ = 0;
};

} // namespace srpmd::cli
