"""Dot products of codes by AVX2's integer instructions, which numba does not choose by itself.

A *panel* holds 16 heads word by word, so that one instruction multiplies a word of a tail with that
word of 8 heads. A *tile* is a panel's dot products with 6 tails, whose sums fill 12 of the 16
vector registers.

Of two 8-bit factors, the instruction takes one as unsigned, so tails keep their offset. A run's
sums start from *origins* that take it out. They may wrap around on the way, but end within range.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from mvhoib.base.compiled import compiled
from mvhoib.information.codes import MOST_HEADS, Codes, add_dots

_HEADS, _TAILS = 16, 6
_ARGUMENTS = ("rdi", "rsi", "rdx", "r8", "r9", "rax", "rcx", "r12")
_SCRATCH = ("r10", "r11", "memory", "flags", *(f"ymm{number}" for number in range(16)))


def is_available() -> bool:
    """Return whether numba compiles for AVX2. If it does not, nothing here may be called."""
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx2" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


def _routine(lines: list[str]) -> Any:
    """Make assembly callable from numba, with a tuple of arrays and integers for `_ARGUMENTS`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        binding.initialize_native_asmparser()
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]))
        ]
        kinds = [value.type for value in values]
        used = _ARGUMENTS[: len(values)]
        roles = [("=", used), ("", used), ("~", _SCRATCH)]
        constraints = ",".join(f"{role}{{{name}}}" for role, names in roles for name in names)
        kind = ir.FunctionType(ir.LiteralStructType(kinds), kinds)
        builder.asm(kind, "\n".join(lines).replace("$", "$$"), constraints, values, True)

    return intrinsic(lambda context, operands: (types.void(operands), generate))


def _half_panel_assembly() -> list[str]:
    """Copy 8 heads to a panel (rdi) without their offset (rcx), and write their origins (rdx).

    r8 lists how many bytes after rsi each head starts. There are rax runs of r9 times 8 words.
    """
    lines = ["vmovd %ecx, %xmm10", "vpbroadcastb %xmm10, %ymm10"]
    lines += ["3: vpxor %ymm9, %ymm9, %ymm9", "mov %r9, %r11", "2:"]
    for head in range(8):
        lines += [f"mov {8 * head}(%r8), %r10"]
        for word in range(8):
            lines += [f"vpbroadcastd {4 * word}(%rsi,%r10), %ymm8"]
            lines += [f"vpblendd ${1 << head}, %ymm8, %ymm{word}, %ymm{word}"]
    for word in range(8):
        lines += [f"vpsubb %ymm10, %ymm{word}, %ymm8", f"vmovdqu %ymm8, {64 * word}(%rdi)"]
        lines += ["vpmaddubsw %ymm8, %ymm10, %ymm8", "vpsubw %ymm8, %ymm9, %ymm9"]
    lines += ["add $32, %rsi", "add $512, %rdi", "dec %r11", "jnz 2b"]
    return [*lines, "vmovdqu %ymm9, (%rdx)", "add $64, %rdx", "dec %rax", "jnz 3b"]


def _tile_assembly(bits: int) -> list[str]:
    """Add the tile of a panel (rdi) and 6 tails (rsi, r8 bytes apart) to `dots` (rcx).

    There are rax runs of r9 times 8 words, with origins at rdx. r12 is where to prefetch.
    """
    multiply, add = ("vpmaddubsw", "vpaddw") if bits == 8 else ("vpmaddwd", "vpaddd")
    tails = [f"(%{start}{more})" for start in ("rsi", "r10") for more in ("", ",%r8", ",%r8,2")]
    lines = ["lea (%rsi,%r8,2), %r10", "add %r8, %r10", "3: mov %r9, %r11"]
    if bits == 8:
        lines += ["vmovdqu (%rdx), %ymm0", "vmovdqu 32(%rdx), %ymm1"]
    else:
        lines += ["vpxor %ymm0, %ymm0, %ymm0", "vpxor %ymm1, %ymm1, %ymm1"]
    lines += [f"vmovdqa %ymm{at % 2}, %ymm{at}" for at in range(2, 2 * _TAILS)]
    lines += ["2: prefetcht1 (%r12)", "add $32, %r12"]
    for word in range(8):
        lines += [f"vmovdqu {64 * word + 32 * half}(%rdi), %ymm{12 + half}" for half in (0, 1)]
        for row, tail in enumerate(tails):
            lines += [f"vpbroadcastd {4 * word}{tail}, %ymm15"]
            lines += [f"{multiply} %ymm{12 + half}, %ymm15, %ymm{14 + half}" for half in (0, 1)]
            for at in (2 * row, 2 * row + 1):
                lines += [f"{add} %ymm{14 + at % 2}, %ymm{at}, %ymm{at}"]
    lines += ["add $32, %rsi", "add $32, %r10", "add $512, %rdi", "dec %r11", "jnz 2b"]
    lines += ["vpcmpeqw %ymm12, %ymm12, %ymm12", "vpabsw %ymm12, %ymm12"]  # ones
    for at in range(2 * _TAILS):
        total, place = f"%ymm{at}", f"{at // 2 * 4 * MOST_HEADS + at % 2 * 32}(%rcx)"
        lines += [f"vpmaddwd %ymm12, {total}, {total}"] if bits == 8 else []
        lines += [f"vpaddd {place}, {total}, {total}", f"vmovdqu {total}, {place}"]
    return [*lines, "add $64, %rdx", "dec %rax", "jnz 3b"]


_half_panel = _routine(_half_panel_assembly())
_tile_of_bytes = _routine(_tile_assembly(8))
_tile_of_shorts = _routine(_tile_assembly(16))
_prefetch = _routine(["prefetcht1 (%rdi,%rsi,4)"])


@compiled()
def add_products(
    rows: Codes, heads: np.ndarray, starts: np.ndarray, counts: np.ndarray, sums: np.ndarray
) -> None:
    """Multiply the rows with those listed in `heads`, and add the dots as `add_dots` does."""
    values, stride = rows.values, rows.values.strides[0]
    runs = stride // rows.run if rows.run else 1
    layout = (stride // runs // 32, runs)
    count = -(-len(heads) // _HEADS)
    sources = np.zeros(count * _HEADS, np.int64)
    sources[: len(heads)] = heads * stride
    panels = np.empty((count, _HEADS * stride), np.int8)
    origins = np.empty((count, runs * 64), np.int8)
    for panel in range(count):
        for half in range(2):
            target, origin = panels[panel, 32 * half :], origins[panel, 32 * half :]
            eight = sources[panel * _HEADS + 8 * half :]
            _half_panel((target, values, origin, eight, *layout, rows.offset))
    of_heads = (rows.scales[heads], rows.shifts[heads])
    dots = np.empty((_TAILS, MOST_HEADS), np.int32)
    for first in range(0, np.count_nonzero(counts), _TAILS):
        six = slice(first, first + _TAILS)
        tails, places = values[first], starts[six]
        dots[:] = 0
        for panel in range(-(-counts[first] // _HEADS)):
            for start in places:
                _prefetch((sums, start + (panel + 1) * _HEADS))
            tile, upcoming = dots[0, panel * _HEADS :], values[first + _TAILS + panel % _TAILS]
            operands = (panels[panel], tails, origins[panel], stride, *layout, tile, upcoming)
            if rows.run:
                _tile_of_bytes(operands)
            else:
                _tile_of_shorts(operands)
        add_dots(dots, rows.scales[six], rows.shifts[six], *of_heads, places, counts[six], sums)
