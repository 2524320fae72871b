executable('hook-cost', 'hook_cost.cpp', dependencies: [bpf, stamp])
executable('floor', 'floor.cpp', dependencies: stamp)
