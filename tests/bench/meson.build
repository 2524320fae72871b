executable('hook-cost', 'hook_cost.cpp', dependencies: [bpf, folder['stamp']])
executable('floor', 'floor.cpp', dependencies: folder['stamp'])
