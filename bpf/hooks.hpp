// Puts the programs on the tc hooks of interfaces, beside whatever else is there.
#pragma once

#include "bpf/programs.hpp"

namespace srpmd::bpf {

enum class Hook : uint8_t { tcx, clsact };

/// TCX came with Linux 6.6.
bool has_tcx(const Programs& programs);

/// Both programs on one interface, until it is destroyed.
class Attachment {
public:
    virtual ~Attachment() = default;
    /// False once the kernel or an operator has taken them off.
    virtual bool intact() const = 0;
};

/// Failures are std::runtime_error, in words for the operator.
class Hooks {
public:
    Hooks(const Programs& programs, Hook hook);
    ~Hooks();

    /// The result must not outlive this.
    std::unique_ptr<Attachment> attach(int ifindex, bool ethernet) const;
    /// Removes the clsact filters of processes that were killed. Call it before attach().
    void remove_stale_filters(const std::vector<int>& ifindexes) const;

private:
    class Slot;

    const Programs& programs_;
    std::unique_ptr<Slot> slot_; ///< none with TCX
};

} // namespace srpmd::bpf
