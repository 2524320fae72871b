// What srpmctl probe prints. It has no I/O.
#pragma once

#include "agent/forwarding/target.hpp"
#include "stamp/icmp.hpp"
#include "stamp/session.hpp"

#include <map>

namespace srpmd::cli {

class ProbeReport {
public:
    ProbeReport(forwarding::Target target, stamp::OneWay one_way, bool json);

    std::string heading(stamp::Source timestamps) const;
    /// The error is printed with the probe's outcome.
    void note(uint32_t sequence, const stamp::IcmpError& error) { errors_[sequence] = error; }
    std::string add(const stamp::Outcome& outcome, const stamp::Clock& clock);
    /// Of all that was added. `answers` may be null.
    std::string summary(const stamp::Answers* answers, const stamp::Doubts& doubts);

private:
    forwarding::Target target_;
    stamp::WindowOptions options_;
    stamp::Window window_;
    std::map<uint32_t, stamp::IcmpError> errors_;
    bool json_;
};

} // namespace srpmd::cli
