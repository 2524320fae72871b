#include "agent/cli/decode/reassembly.hpp"

#include <fmt/core.h>
#include <utility>

namespace srpmd::cli {
namespace {

constexpr uint16_t bgp_port = 179;
constexpr size_t marker_size = 16;
constexpr size_t max_streams = 4096;
constexpr size_t max_held_size = 16 << 20; ///< of all streams together
constexpr size_t held_overhead = 128;
constexpr int64_t max_overtaken = 1 << 20; ///< how far a SYN may lie before the first captured segment
constexpr int64_t max_jump = 64 << 20;     ///< of the sequence numbers of one connection

bool is_bare_ack(const TcpSegment& segment) {
    return segment.length == 0 && !segment.syn && !segment.fin;
}

/// The marker is the end of a run of ff, since the message before it may end in ff too.
bool may_start_message(View data) {
    return !data.empty() && data[0] == 0xff && (data.size() <= marker_size || data[marker_size] != 0xff) &&
           bgpls::first_message(data).has_value();
}

} // namespace

bool was_sent_before(const TcpSegment& segment, const TcpSegment& other) {
    const uint32_t distance = other.sequence - segment.sequence;
    return !is_bare_ack(segment) && !other.syn && distance > 0 && distance <= max_overtaken;
}

BgpStream::BgpStream(const Flow& flow, const TcpSegment& first, const StreamReader& reader)
    : flow_(flow),
      reader_(&reader),
      protocol_(flow.uses(bgp_port) ? Protocol::bgp : Protocol::unknown),
      origin_(first.sequence + (first.syn ? 1 : 0)),
      from_start_(first.syn),
      hunting_(!first.syn) {}

/// RFC 9293 section 3.4: sequence numbers compare modulo 2^32.
int64_t BgpStream::offset_of(const TcpSegment& segment) const {
    const uint32_t sequence = segment.sequence + (segment.syn ? 1 : 0);
    return next_ + static_cast<int32_t>(sequence - origin_ - static_cast<uint32_t>(next_));
}

bool BgpStream::is_replaced_by(const TcpSegment& segment) const {
    const int64_t offset = offset_of(segment);
    if (segment.syn)
        return offset > 0 || offset < (from_start_ || fin_ ? 0 : -max_overtaken);
    // A keep-alive repeats the sequence number of the SYN or the FIN (RFC 9293 section 3.8.4).
    const int64_t lowest = std::max(from_start_ ? -1 : -max_overtaken, next_ - max_jump);
    return offset < lowest || offset > fin_.value_or(next_ + max_jump);
}

void BgpStream::take(const TcpSegment& segment, uint64_t packet) {
    const int64_t offset = offset_of(segment);
    packet_ = packet;
    if (const int64_t end = offset + static_cast<int64_t>(segment.length); segment.fin && end >= next_)
        fin_ = end;
    if (offset > next_) {
        held_.emplace(offset, Held{{segment.data.begin(), segment.data.end()}, segment.length, packet});
        held_size_ += segment.data.size() + held_overhead;
        return;
    }
    if (offset < 0 && segment.length != 0 && !from_start_)
        report_gap(fmt::format("{} octets that precede the first captured segment are not decoded",
                               std::min(-offset, static_cast<int64_t>(segment.length))));
    append(offset, segment.data, segment.length);
    read_held();
}

void BgpStream::read_held() {
    while (!held_.empty() && held_.begin()->first <= next_) {
        const auto node = held_.extract(held_.begin());
        const Held& held = node.mapped();
        held_size_ -= held.data.size() + held_overhead;
        packet_ = held.packet;
        append(node.key(), held.data, held.length);
    }
}

void BgpStream::append(int64_t offset, View data, size_t length) {
    const auto repeated = static_cast<size_t>(next_ - offset);
    if (repeated >= length || is_foreign())
        return;
    const View fresh = Reader(data).skip(repeated).rest();
    next_ = offset + static_cast<int64_t>(length);
    Writer(partial_).bytes(fresh);
    if (protocol_ == Protocol::unknown && !may_start_message(partial_))
        protocol_ = Protocol::other;
    else if (protocol_ == Protocol::unknown && partial_.size() >= bgpls::header_size)
        protocol_ = Protocol::bgp;
    if (is_bgp())
        cut_messages();
    if (const size_t missing = length - repeated - fresh.size(); missing != 0)
        lose(fmt::format("the packet is truncated, and {} octets of it were not captured", missing));
}

void BgpStream::cut_messages() {
    if (!std::exchange(introduced_, true) && !from_start_)
        report_gap("the capture starts in the middle of this session");
    View rest(partial_);
    while (!rest.empty()) {
        if (hunting_ && !may_start_message(rest)) {
            rest = rest.subspan(1);
            ++skipped_;
            continue;
        }
        if (hunting_ && rest.size() < bgpls::header_size)
            break;
        if (std::exchange(hunting_, false) && skipped_ != 0)
            report_gap(fmt::format("{} octets are skipped to reach the next marker", std::exchange(skipped_, 0)));
        const auto message = bgpls::first_message(rest);
        if (!message) {
            reader_->error(flow_, packet_, fmt::format("octet {}: {}", message.error().offset, message.error().cause));
            hunting_ = true;
        } else if (*message) {
            reader_->message(flow_, packet_, **message);
            rest = rest.subspan((*message)->whole.size());
        } else {
            break;
        }
    }
    partial_.erase(partial_.begin(), partial_.end() - std::ssize(rest));
}

void BgpStream::lose(const std::string& reason) {
    report_gap(reason);
    skipped_ += partial_.size();
    partial_.clear();
    hunting_ = true;
}

void BgpStream::report_gap(const std::string& reason) const {
    if (is_bgp())
        reader_->gap(flow_, packet_, reason);
}

void BgpStream::skip_gap() {
    const auto& [offset, held] = *held_.begin();
    packet_ = held.packet;
    lose(fmt::format("{} octets before this packet are missing from the capture", offset - next_));
    next_ = offset;
    read_held();
}

void BgpStream::finish() {
    while (!held_.empty())
        skip_gap();
    if (const size_t left = skipped_ + partial_.size(); left != 0)
        report_gap(fmt::format("the stream ends with {} octets that make no whole message", left));
}

bool BgpStreams::would_start(const Flow& flow, const TcpSegment& segment) const {
    const auto found = streams_.find(flow);
    return !is_bare_ack(segment) && (found == streams_.end() || found->second.is_replaced_by(segment));
}

void BgpStreams::take(const Flow& flow, const TcpSegment& segment, uint64_t packet) {
    if (is_bare_ack(segment))
        return;
    auto found = streams_.find(flow);
    if (found != streams_.end() && found->second.is_replaced_by(segment)) {
        if (segment.length == 0 && !segment.syn) // the FIN of a former connection, sent again
            return;
        close(found);
        found = streams_.end();
    }
    if (found == streams_.end()) {
        if (!segment.syn && !flow.uses(bgp_port) && !may_start_message(segment.data))
            return;
        make_room();
        found = streams_.try_emplace(flow, flow, segment, *reader_).first;
    }
    held_size_ -= found->second.held_size();
    found->second.take(segment, packet);
    held_size_ += found->second.held_size();
    if (found->second.is_foreign())
        close(found);
    while (held_size_ > max_held_size) {
        BgpStream& fullest =
            std::ranges::max_element(streams_, {}, [](const auto& each) { return each.second.held_size(); })->second;
        held_size_ -= fullest.held_size();
        fullest.skip_gap();
        held_size_ += fullest.held_size();
    }
}

void BgpStreams::close(Streams::iterator stream) {
    held_size_ -= stream->second.held_size();
    stream->second.finish();
    streams_.erase(stream);
}

/// Streams that have shown no BGP go first, then the one that has been silent longest.
void BgpStreams::make_room() {
    const auto worth = [](const auto& each) { return std::pair(each.second.is_bgp(), each.second.last_packet()); };
    if (streams_.size() >= max_streams)
        close(std::ranges::min_element(streams_, {}, worth));
}

void BgpStreams::finish() {
    while (!streams_.empty())
        close(streams_.begin());
}

} // namespace srpmd::cli
