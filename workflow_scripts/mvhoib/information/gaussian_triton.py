"""Fused GPU kernels for Gaussian O-information, in Triton. `fused` checks and launches them.

A kernel finds its tuples' members from their packed positions, reads their correlations, and keeps
all that lies between in registers. `gaussian_kernel` gives the formulas.

Float32 errs by about 1e-7 over the least variance that a region keeps given the rest of its tuple.
Where that variance is small, as for near-duplicate regions, the value is computed again in float64.
So the packed correlations (subjects, pairs) come twice: `narrow` in float32 and `wide` in float64.
"""

import triton
import triton.language as tl

_LEAST_VARIANCE = tl.constexpr(0.02)
_TINY = tl.constexpr(1e-30)  # keeps determinants and their ratios positive
_TINY_CUBED = tl.constexpr(1e-90)


@triton.jit
def _binomial(n: tl.tensor, K: tl.constexpr) -> tl.tensor:
    result = n
    for step in tl.static_range(1, K):
        result = result * (n - step) // (step + 1)
    return result


@triton.jit
def _largest_member(position: tl.tensor, SIZE: tl.constexpr) -> tl.tuple:
    """Return the largest region of the tuple at a packed position, and the position of the rest.

    That region is the largest n with C(n, SIZE) <= position. A root finds it to within one.
    """
    scaled = position.to(tl.float32)
    for factor in tl.static_range(2, SIZE + 1):
        scaled *= factor
    root = tl.exp(tl.log(scaled + 1) / SIZE) + (SIZE - 1) / 2
    member = tl.maximum(root.to(position.dtype), SIZE - 1)
    member = tl.where(_binomial(member + 1, SIZE) <= position, member + 1, member)
    member = tl.where(_binomial(member, SIZE) > position, member - 1, member)
    return member.to(tl.int32), position - _binomial(member, SIZE)


@triton.jit
def _rank(first: tl.tensor, second: tl.tensor) -> tl.tensor:
    high = tl.maximum(first, second)
    return high * (high - 1) // 2 + tl.minimum(first, second)


@triton.jit
def _determinants(
    pairs: tl.tensor, ranks: tl.tuple, mask: tl.tensor, ORDER: tl.constexpr
) -> tl.tuple:
    """Return the numerator and denominator of exp(2 O), and whether float32 suffices for them.

    `ranks` are the packed positions of the pairs ij, ik, jk, and then of il, jl, kl. A region's
    variance given the rest is the tuple's determinant over that of the face without it.
    """
    ij = tl.load(pairs + ranks[0], mask, other=0.0)
    ik = tl.load(pairs + ranks[1], mask, other=0.0)
    jk = tl.load(pairs + ranks[2], mask, other=0.0)
    i_given_k = 1 - ik * ik
    j_given_k = 1 - jk * jk
    ij_given_k = ij - ik * jk
    ijk = i_given_k * j_given_k - ij_given_k * ij_given_k
    if ORDER == 3:
        whole = ijk
        largest_face = tl.maximum(tl.maximum(i_given_k, j_given_k), 1 - ij * ij)
        numerator = ijk
        denominator = i_given_k * j_given_k * (1 - ij * ij)
    else:
        il = tl.load(pairs + ranks[3], mask, other=0.0)
        jl = tl.load(pairs + ranks[4], mask, other=0.0)
        kl = tl.load(pairs + ranks[5], mask, other=0.0)
        i_given_l = 1 - il * il
        j_given_l = 1 - jl * jl
        k_given_l = 1 - kl * kl
        ij_given_l = ij - il * jl
        ik_given_l = ik - il * kl
        jk_given_l = jk - jl * kl
        ijl = i_given_l * j_given_l - ij_given_l * ij_given_l
        slope_j = jk_given_l / k_given_l
        i_given_kl = i_given_l - ik_given_l * ik_given_l / k_given_l
        j_given_kl = j_given_l - jk_given_l * slope_j
        ij_given_kl = ij_given_l - ik_given_l * slope_j
        conditional = i_given_kl * j_given_kl - ij_given_kl * ij_given_kl
        whole = k_given_l * conditional
        largest_face = tl.maximum(
            tl.maximum(ijk, ijl), k_given_l * tl.maximum(i_given_kl, j_given_kl)
        )
        numerator = conditional * conditional
        denominator = i_given_kl * j_given_kl * ijk * ijl
    # The floor catches faces that are themselves mere rounding. A NaN compares as false.
    least = tl.maximum(largest_face, _LEAST_VARIANCE * _LEAST_VARIANCE) * _LEAST_VARIANCE
    return numerator, denominator, whole > least


@triton.jit
def _o_information(
    narrow: tl.tensor, wide: tl.tensor, ranks: tl.tuple, mask: tl.tensor, ORDER: tl.constexpr
) -> tl.tensor:
    numerator, denominator, suffices = _determinants(narrow, ranks, mask, ORDER)
    ratio = numerator / denominator
    doubtful = mask & ~suffices
    if tl.max(doubtful.to(tl.int32)) > 0:
        wide_numerator, wide_denominator, _ = _determinants(wide, ranks, doubtful, ORDER)
        wide_ratio = wide_numerator / tl.maximum(wide_denominator, _TINY_CUBED)
        ratio = tl.where(doubtful, wide_ratio.to(tl.float32), ratio)
    return tl.log(tl.maximum(ratio, _TINY)) * 0.5


@triton.jit
def _ranks(i: tl.tensor, j: tl.tensor, k: tl.tensor, last: tl.tensor) -> tl.tuple:
    return _rank(i, j), _rank(i, k), _rank(j, k), _rank(i, last), _rank(j, last), _rank(k, last)


# Without specialisation on sizes, the binary that was checked is the only one that ever runs.
@triton.jit(do_not_specialize=["subjects", "pair_count", "start", "count"])
def fill(
    narrow: tl.tensor,
    wide: tl.tensor,
    shifts: tl.tensor,
    scales: tl.tensor,
    values: tl.tensor,
    subjects: tl.int64,
    pair_count: tl.int64,
    start: tl.int64,
    count: tl.int64,
    ORDER: tl.constexpr,
    TILE: tl.constexpr,
) -> None:
    """Write (O - shift) * scale to `values` (subjects, count), from the packed position `start`.

    The grid's first axis takes tiles of tuples, and its second shares the subjects out.
    """
    column = tl.program_id(0).to(tl.int64) * TILE + tl.arange(0, TILE)
    mask = column < count
    rest = start + column
    if ORDER == 4:
        last, rest = _largest_member(rest, 4)
    k, rest = _largest_member(rest, 3)
    j, i = _largest_member(rest.to(tl.int32), 2)
    ranks = _ranks(i, j, k, last if ORDER == 4 else k)
    subject = tl.program_id(1).to(tl.int64)
    while subject < subjects:
        row = subject * pair_count
        value = _o_information(narrow + row, wide + row, ranks, mask, ORDER)
        standard = (value - tl.load(shifts + subject)) * tl.load(scales + subject)
        tl.store(values + subject * count + column, standard, mask)
        subject += tl.num_programs(1)


@triton.jit(do_not_specialize=["pair_count", "partners"])
def sum_by_pair(
    narrow: tl.tensor,
    wide: tl.tensor,
    sums: tl.tensor,
    squares: tl.tensor,
    pair_count: tl.int64,
    partners: tl.int32,
    ORDER: tl.constexpr,
    TILE: tl.constexpr,
) -> None:
    """Sum O and its square over the tuples that hold each pair, into float64 (subjects, pairs).

    The grid is pairs by subjects. A pair's `partners` are all regions, or for quadruplets all
    pairs. Each value is thus computed once for each of its pairs, which spares atomic additions
    and makes the sums repeatable.
    """
    j, i = _largest_member(tl.program_id(0), 2)
    row = tl.program_id(1).to(tl.int64) * pair_count
    total = tl.zeros([TILE], tl.float64)
    total_square = tl.zeros([TILE], tl.float64)
    first = tl.zeros([], tl.int32)
    while first < partners:
        partner = first + tl.arange(0, TILE)
        if ORDER == 4:
            last, k = _largest_member(partner, 2)
        else:
            k = partner
            last = partner
        mask = (partner < partners) & (k != i) & (k != j) & (last != i) & (last != j)
        ranks = _ranks(i + tl.zeros_like(k), j + tl.zeros_like(k), k, last)
        value = _o_information(narrow + row, wide + row, ranks, mask, ORDER)
        precise = tl.where(mask, value, 0.0).to(tl.float64)
        total += precise
        total_square += precise * precise
        first += TILE
    tl.store(sums + row + tl.program_id(0), tl.sum(total))
    tl.store(squares + row + tl.program_id(0), tl.sum(total_square))
