#include "bpf/hooks.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <cstring>
#include <string>
#include <sys/socket.h>
#include <sys/un.h>
#include <system_error>
#include <unistd.h>

namespace srpmd::bpf {
namespace {

constexpr std::array directions{Direction::ingress, Direction::egress};

// Newer than Debian 12's kernel headers.
constexpr int tcx_ingress = 46;
constexpr int tcx_egress = 47;
constexpr uint32_t before_all_others = 1U << 3; // BPF_F_BEFORE

/// Early, since a filter ahead of ours may end the chain, but not one of the first few, which people pick by hand.
constexpr uint32_t priority = 7;
constexpr uint32_t first_handle = 0x53520000; // "SR"
constexpr unsigned slots = 16;

[[noreturn]] void fail(const std::string& what, int error) {
    throw std::system_error(error, std::generic_category(), error == EPERM ? what + " without CAP_NET_ADMIN" : what);
}

class Descriptor {
public:
    explicit Descriptor(int fd) : fd_(fd) {}
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;
    ~Descriptor() {
        if (fd_ >= 0)
            close(fd_);
    }

    int get() const { return fd_; }

private:
    int fd_;
};

/// A descriptor, or a negative errno.
int create_link(int program, int ifindex, Direction direction) {
    bpf_link_create_opts options;
    memset(&options, 0, sizeof(options)); // libbpf checks the padding too
    options.sz = sizeof(options);
    options.flags = before_all_others;
    const int type = direction == Direction::ingress ? tcx_ingress : tcx_egress;
    return bpf_link_create(program, ifindex, static_cast<bpf_attach_type>(type), &options);
}

/// The kernel removes a link when its descriptor is closed, however the process ends.
class TcxLinks : public Attachment {
public:
    TcxLinks(const Programs& programs, int ifindex, bool ethernet)
        : ingress_(create_link(programs.program(Direction::ingress, ethernet), ifindex, Direction::ingress)),
          egress_(create_link(programs.program(Direction::egress, ethernet), ifindex, Direction::egress)) {
        if (const int worst = std::min(ingress_.get(), egress_.get()); worst < 0)
            fail("cannot make a TCX link", -worst);
    }

    bool intact() const override { return has_device(ingress_) && has_device(egress_); }

private:
    static bool has_device(const Descriptor& link) {
        bpf_link_info info;
        memset(&info, 0, sizeof(info));
        uint32_t size = sizeof(info);
        // A TCX link has its ifindex where an XDP link does.
        return bpf_obj_get_info_by_fd(link.get(), &info, &size) == 0 && info.xdp.ifindex != 0;
    }

    Descriptor ingress_;
    Descriptor egress_;
};

/// The place of one clsact filter. Its functions return 0 or a negative errno.
struct Filter {
    Filter(int ifindex, Direction direction, unsigned slot) {
        memset(&hook, 0, sizeof(hook));
        hook.sz = sizeof(hook);
        hook.ifindex = ifindex;
        hook.attach_point = direction == Direction::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS;
        memset(&options, 0, sizeof(options));
        options.sz = sizeof(options);
        options.priority = priority;
        options.handle = first_handle + 2 * slot + static_cast<unsigned>(direction);
    }

    int install(int program) && {
        if (const int error = bpf_tc_hook_create(&hook); error != 0 && error != -EEXIST)
            return error;
        options.prog_fd = program;
        options.flags = BPF_TC_F_REPLACE;
        return bpf_tc_attach(&hook, &options);
    }
    int find() && { return bpf_tc_query(&hook, &options); }
    int remove() && { return bpf_tc_detach(&hook, &options); }

    bpf_tc_hook hook;
    bpf_tc_opts options;
};

void remove_filters(int ifindex, unsigned slot) {
    for (const Direction direction : directions)
        Filter(ifindex, direction, slot).remove();
}

/// The qdisc stays when the filters go: others may have come to use it.
class ClsactFilters : public Attachment {
public:
    ClsactFilters(const Programs& programs, int ifindex, bool ethernet, unsigned slot)
        : ifindex_(ifindex), slot_(slot) {
        for (const Direction direction : directions)
            if (const int error = Filter(ifindex, direction, slot).install(programs.program(direction, ethernet))) {
                remove_filters(ifindex, slot);
                fail("cannot add a clsact filter at priority " + std::to_string(priority), -error);
            }
        // The older "ingress" qdisc takes the place of clsact, and files every filter under ingress.
        Filter misplaced(ifindex, Direction::egress, slot);
        misplaced.hook.attach_point = BPF_TC_INGRESS;
        if (std::move(misplaced).find() == 0) {
            remove_filters(ifindex, slot);
            throw std::runtime_error("its ingress qdisc has no egress hook: replace it with clsact");
        }
    }
    ~ClsactFilters() override { remove_filters(ifindex_, slot_); }

    bool intact() const override {
        return Filter(ifindex_, Direction::ingress, slot_).find() == 0 &&
               Filter(ifindex_, Direction::egress, slot_).find() == 0;
    }

private:
    int ifindex_;
    unsigned slot_;
};

} // namespace

/// The right to one pair of filter handles. A clsact filter outlives its process and does not name it, so the claim
/// is an abstract socket name: like the filters it belongs to the network namespace, and it ends with the process.
class Hooks::Slot {
public:
    explicit Slot(unsigned number) : number_(number), socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        const std::string name = "srpmd/clsact/" + std::to_string(number);
        sockaddr_un address{.sun_family = AF_UNIX};
        const size_t size = offsetof(sockaddr_un, sun_path) + 1 + name.copy(address.sun_path + 1, name.size());
        claimed_ = bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), size) == 0;
    }

    unsigned number() const { return number_; }
    bool claimed() const { return claimed_; }

private:
    unsigned number_;
    Descriptor socket_;
    bool claimed_;
};

bool has_tcx(const Programs& programs) {
    // A kernel that knows the hook gets as far as looking for the interface.
    return create_link(programs.program(Direction::ingress, true), 0, Direction::ingress) == -ENODEV;
}

Hooks::Hooks(const Programs& programs, Hook hook) : programs_(programs) {
    if (hook == Hook::tcx) {
        if (!has_tcx(programs))
            throw std::runtime_error("this kernel has no TCX, which came with Linux 6.6: attach with clsact");
        return;
    }
    for (unsigned number = 0; number < slots; ++number) {
        slot_ = std::make_unique<Slot>(number);
        if (slot_->claimed())
            return;
    }
    throw std::runtime_error(std::to_string(slots) + " other processes hold srpmd's clsact filters: see ss -xap");
}

Hooks::~Hooks() = default;

std::unique_ptr<Attachment> Hooks::attach(int ifindex, bool ethernet) const {
    if (slot_)
        return std::make_unique<ClsactFilters>(programs_, ifindex, ethernet, slot_->number());
    return std::make_unique<TcxLinks>(programs_, ifindex, ethernet);
}

void Hooks::remove_stale_filters(const std::vector<int>& ifindexes) const {
    for (unsigned number = 0; number < slots; ++number)
        if (const Slot vacant(number); vacant.claimed() || (slot_ && slot_->number() == number))
            for (const int ifindex : ifindexes)
                remove_filters(ifindex, number);
}

} // namespace srpmd::bpf
