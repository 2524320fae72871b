// Prints what the programs cost a packet that is not ours, in nanoseconds, beside a program that does nothing.
#include "bpf/programs.hpp"
#include "tests/bpf/frames.hpp"

#include <bpf/bpf.h>
#include <cstring>
#include <fmt/core.h>
#include <linux/pkt_cls.h>
#include <system_error>

namespace srpmd {
namespace {

int load_empty_program() {
    const std::array<bpf_insn, 2> code{
        {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = TC_ACT_UNSPEC}, {.code = BPF_JMP | BPF_EXIT}}};
    return bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "empty", "Dual MIT/GPL", code.data(), code.size(), nullptr);
}

/// The median of many runs, each short enough that few are interrupted.
uint32_t cost(int program, const Bytes& packet) {
    std::array<uint32_t, 101> runs{};
    for (uint32_t& run : runs) {
        bpf_test_run_opts options;
        std::memset(&options, 0, sizeof(options));
        options.sz = sizeof(options);
        options.data_in = packet.data();
        options.data_size_in = packet.size();
        options.repeat = 10'000;
        if (const int error = bpf_prog_test_run_opts(program, &options))
            throw std::system_error(-error, std::generic_category(), "BPF_PROG_TEST_RUN");
        run = options.duration;
    }
    std::ranges::sort(runs);
    return runs[runs.size() / 2];
}

void print_costs() {
    bpf::Programs programs;
    programs.serve_sender({}, {reply_port});
    programs.serve_reflector(reflector_port, true, 250'000);
    const Address sid = *Address::parse("fcbb:bb00:4:fe00::");
    srpmd_locator locator{32 + 64};
    std::memcpy(locator.words, sid.bytes().data(), sizeof(locator.words));
    programs.set_local_sids({{locator, {SRPMD_DECAPSULATES}}});
    const int empty = load_empty_program();

    const Bytes payload = counting(1000);
    const stamp::Encapsulation v4 = inbound(false, 443);
    const stamp::Encapsulation v6 = inbound(true, 443);
    stamp::Encapsulation customers = v6;
    customers.sids = {elsewhere(true), sid};
    customers.outer_source = elsewhere(true);
    Bytes tcp = frame(v6, payload);
    tcp[link_size + 6] = IPPROTO_TCP;
    fmt::print("{:<24}{:>8}{:>8}{:>8}\n", "packet", "empty", "ingress", "egress");
    for (const auto& [name, packet] :
         {std::pair{"IPv6 TCP", tcp},
          {"IPv4 UDP", frame(v4, payload)},
          {"IPv6 UDP", frame(v6, payload)},
          {"SRv6, inner IPv4 UDP", frame(with_srh(v4, 4), payload)},
          {"SRv6 to a local SID", finished(customers, payload)},
          {"3 labels, IPv4 UDP", frame(with_labels(v4, {16, 17, 18}), payload)},
          {"10 labels, IPv4 UDP", frame(with_labels(v4, std::vector<Label>(10, 16)), payload)}})
        fmt::print("{:<24}{:>8}{:>8}{:>8}\n", name, cost(empty, packet),
                   cost(programs.program(bpf::Direction::ingress, true), packet),
                   cost(programs.program(bpf::Direction::egress, true), packet));
}

} // namespace
} // namespace srpmd

int main() {
    try {
        srpmd::print_costs();
    } catch (const std::exception& error) {
        std::fprintf(stderr, "hook-cost: %s\n", error.what());
        return 1;
    }
}
