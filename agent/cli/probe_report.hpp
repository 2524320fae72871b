// What srpmctl probe prints. It has no I/O.
#pragma once

#include "agent/forwarding/target.hpp"
#include "stamp/sender_tlvs.hpp"

namespace srpmd::cli {

class ProbeReport {
public:
    ProbeReport(forwarding::Target target, stamp::OneWay one_way, bool json);

    std::string heading(stamp::Source timestamps) const;
    std::string add(const stamp::Outcome& outcome, const stamp::Clock& clock);
    /// Of all that was added. `answers` may be null.
    std::string summary(const stamp::Answers* answers);

private:
    forwarding::Target target_;
    stamp::WindowOptions options_;
    stamp::Window window_;
    bool json_;
};

} // namespace srpmd::cli
