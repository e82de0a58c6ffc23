"""Compile each kernel for the GPUs named as arguments, such as 80. The interpreter must be off.

The arguments are typed as a launch types them, so this is the binary that a GPU would be given.
"""

import sys

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, make_backend
from triton.runtime.jit import create_function_from_signature

from mvhoib.information import fused, gaussian_triton

narrow, wide = torch.ones(16), torch.ones(16, dtype=torch.float64)
LAUNCHES = {
    "fill": [(narrow, wide, narrow, narrow, narrow, n, n, n, n) for n in (1, 16, 2**33)],
    "sum_by_pair": [(narrow, wide, wide, wide, n, n) for n in (1, 16, 999)],
}

for architecture in map(int, sys.argv[1:]):
    target = GPUTarget("cuda", architecture, 32)
    for name, launches in LAUNCHES.items():
        kernel = getattr(gaussian_triton, name)
        bind = create_function_from_signature(kernel.signature, kernel.params, make_backend(target))
        for order in (3, 4):
            constants = {"ORDER": order, "TILE": fused.TILE}
            (types,) = {tuple(bind(*arguments, **constants)[1]) for arguments in launches}
            signature = {argument: kind for argument, (kind, _) in zip(kernel.arg_names, types)}
            binary = triton.compile(ASTSource(kernel, signature, constants), target=target)
            print(f"sm_{architecture} {name} {order} {binary.asm['cubin'][:4].hex()}")
