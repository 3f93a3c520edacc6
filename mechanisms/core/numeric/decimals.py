"""Float arithmetic that gives the answers of the decimals that were typed.

Every tolerance is relative, so the unit of money never matters.
"""

import math
from decimal import Decimal

import numpy as np

from mechanisms.core.numeric.jit import Bools, Floats, Ints, inlined_subkernel, kernel, subkernel

DIGITS = 14
"""Significant digits in a reply: cents up to a trillion, and clear of a float's own error."""

TIE = 4e-15
"""Products and quotients of a few typed numbers are equal when they are this close."""

DUST = 1e-13
"""What is left of a running sum is nothing when it is this small beside the total."""

LAST_DIGIT = 1e-13
"""No two numbers that agree to `DIGITS` digits are further apart than this."""

SHORT = 9
"""Noise is taken off decimals of up to this many digits. With more, too many random numbers would pass for one, and
moving even their last digit can change which optimum an LP returns, and so a replay."""

_NOWHERE = np.empty(0)
_POWERS = np.array([float(f"1e{k}") for k in range(309)])
_EXACT_POWER = 22  # The largest power of ten that a float holds exactly.
# By a float's binary exponent, the power of ten that leaves it `SHORT` whole digits, or one more.
_SHORT_SCALE = 10.0 ** np.clip(SHORT - 1 - np.floor(np.arange(-1023, 1025) * math.log10(2)), -290, 290)


@inlined_subkernel
def ties(a: float, b: float) -> bool:
    """Whether two numbers agree to `DIGITS` digits, or differ only by the error of a few operations."""
    gap, size = abs(a - b), min(abs(a), abs(b))
    return a == b or (gap <= LAST_DIGIT * size and (gap <= TIE * size or _round_alike(a, b)))


@kernel
def _round_alike(a: float, b: float) -> bool:
    """Rarely reached, and so kept out of the loops that compare."""
    return tidy(a) == tidy(b)


@inlined_subkernel
def at_most(a: float, b: float) -> bool:
    return a <= b or ties(a, b)


@kernel
def each_at_most(a: Floats, b: Floats) -> Bools:
    result = np.empty(len(a), np.bool_)
    for k in range(len(a)):
        result[k] = at_most(a[k], b[k])
    return result


@subkernel
def no_more_than(figure: float, own: float) -> float:
    """Lowers a figure that only rounding has lifted above a bidder's own number, such as her bid."""
    return own if own < figure <= own * (1 + LAST_DIGIT) else figure


@subkernel
def add(total: float, lost: float, term: float) -> tuple[float, float]:
    """One step of a compensated sum, whose value is `total + lost`."""
    result = total + term
    if abs(total) >= abs(term):
        return result, lost + ((total - result) + term)
    return result, lost + ((term - result) + total)


@kernel
def tidy_beside(x: float, scale: float) -> float:
    """Rounds at the last reliable digit of `scale`: for a difference of two numbers that large."""
    size = max(abs(x), abs(scale))
    if not 1e-290 < size < 1e290:
        return x + 0.0
    places = DIGITS - 1 - math.floor(math.log10(size))
    if places < 0:
        return np.rint(x / _POWERS[-places]) * _POWERS[-places] + 0.0
    digits = np.rint(x * _POWERS[places])
    while places > _EXACT_POWER and digits % 10 == 0:
        digits /= 10
        places -= 1
    return digits / _POWERS[places] + 0.0


@kernel
def tidy(x: float) -> float:
    """Rounds to `DIGITS` significant digits, so that 0.1 + 0.2 prints as 0.3, and never as -0.0."""
    return tidy_beside(x, 0.0)


@kernel
def tidy_all(numbers: Floats) -> Floats:
    result = np.empty(len(numbers))
    for k in range(len(numbers)):
        result[k] = tidy_beside(numbers[k], 0.0)
    return result


@kernel
def denoised(x: float) -> float:
    """The short decimal that `x` agrees with to `DIGITS` digits, if there is one: 0.1 * 6 becomes 0.6.

    Other numbers keep every digit, so that three times 2/3 is still 2.
    """
    short = tidy(x)
    return short if short == tidy_beside(x, x * _POWERS[DIGITS - SHORT]) else x


@inlined_subkernel
def is_noisy(x: float) -> bool:
    """Whether `denoised` moves it. Most numbers are short decimals or far from one, which is far quicker to see."""
    scale = _SHORT_SCALE[(np.float64(x).view(np.int64) >> 52) & 2047]
    digits = np.rint(x * scale)
    return (abs(x * scale - digits) < 0.001) & (digits / scale != x) and denoised(x) != x


@kernel
def denoise(numbers: Floats, into: Floats) -> bool:
    """Whether `denoised` moves any number. Unless `into` is empty it is a copy of them, and they are moved there."""
    moved = False
    for k in range(len(numbers)):
        if is_noisy(numbers[k]):
            moved = True
            if not len(into):
                break
            into[k] = denoised(numbers[k])
    return moved


def denoised_all(numbers: Floats) -> Floats:
    """`denoised` for each number. The result is the same array if none moves."""
    if not denoise(numbers, _NOWHERE):
        return numbers
    denoise(numbers, result := numbers.copy())
    return result


@kernel
def as_printed(singles: Floats) -> Floats:
    """For numbers that were 32-bit floats: the shortest decimals that give them back."""
    result = singles.copy()
    for k in range(len(singles)):
        for digits in range(6, 10):
            short = tidy_beside(singles[k], singles[k] * _POWERS[DIGITS - digits])
            if np.float32(short) == np.float32(singles[k]):
                result[k] = short
                break
    return result


@kernel
def sum_by(group: Ints, terms: Floats, groups: int) -> Floats:
    """The sum of `terms` in each group, with no error building up."""
    total, lost = np.zeros(groups), np.zeros(groups)
    for k in range(len(terms)):
        g = group[k]
        total[g], lost[g] = add(total[g], lost[g], terms[k])
    for g in range(groups):
        total[g] += lost[g]
    return total


@kernel
def range_by(group: Ints, numbers: Floats, groups: int) -> tuple[Floats, Floats]:
    """The least and the greatest of the `numbers` in each group. NaN stands for none."""
    least, greatest = np.full(groups, np.nan), np.full(groups, np.nan)
    for k in range(len(numbers)):
        if not np.isnan(numbers[k]):
            g = group[k]
            least[g] = least[g] if least[g] <= numbers[k] else numbers[k]
            greatest[g] = greatest[g] if greatest[g] >= numbers[k] else numbers[k]
    return least, greatest


@kernel
def scaled_whole(numbers: Floats) -> tuple[Floats, float]:
    """`numbers` times the power of ten that makes the short decimals among them whole, and that power.

    Whole floats add up exactly. Numbers of over 12 digits are taken to be computed, not typed, and only scaled.
    """
    places = 0
    for x in numbers:
        needed = places
        while needed <= _EXACT_POWER and x * _POWERS[needed] < 1e12:
            if np.rint(x * _POWERS[needed]) / _POWERS[needed] == x:
                places = needed
                break
            needed += 1
    scale = _POWERS[places]
    scaled = np.empty(len(numbers))
    for k in range(len(numbers)):
        whole = np.rint(numbers[k] * scale)
        scaled[k] = whole if whole / scale == numbers[k] else numbers[k] * scale
    return scaled, scale


def whole_units(sizes: Floats, limit: float) -> tuple[Ints, int]:
    """Counts `sizes` and `limit` in the largest unit that makes the sizes whole, so that sums compare exactly.

    0.1 and 0.2 in a limit of 0.35 become 1 and 2 in 3. A size above the limit counts as one unit more than it.
    Digits below the limit's eighteenth round a size up. Computed sizes fit if their sum ties with the limit.
    """
    units, room = _short_decimals(sizes, limit)
    if room < 0:
        limit *= 1 + TIE
        sizes = np.where(each_at_most(sizes, np.full(len(sizes), limit)), np.minimum(sizes, limit), sizes)
        places = 17 - Decimal(repr(limit)).adjusted()
        room = int(Decimal(repr(limit)).scaleb(places))
        counts = (math.ceil(Decimal(repr(x)).scaleb(places)) if x <= limit else room + 1 for x in sizes.tolist())
        units = np.fromiter(counts, np.int64, len(sizes))
    return units, _reduce(units, room)


@kernel
def _short_decimals(sizes: Floats, limit: float) -> tuple[Ints, int]:
    """`whole_units` for numbers of at most 15 digits, which floats scale exactly. The room is -1 for others."""
    units = np.empty(len(sizes), np.int64)
    places = 0
    for k in range(len(sizes) + 1):
        x = min(sizes[k], limit) if k < len(sizes) else limit
        while places <= _EXACT_POWER and np.rint(x * _POWERS[places]) / _POWERS[places] != x:
            places += 1
    if places > _EXACT_POWER or limit * _POWERS[places] > 1e15:
        return units, -1
    room = int(np.rint(limit * _POWERS[places]))
    for k in range(len(sizes)):
        units[k] = int(np.rint(sizes[k] * _POWERS[places])) if sizes[k] <= limit else room + 1
    return units, room


@kernel
def _reduce(units: Ints, room: int) -> int:
    divisor = 0
    for count in units:
        if count <= room:
            divisor = math.gcd(divisor, count)
        if divisor == 1:
            return room
    divisor = max(divisor, 1)
    for k in range(len(units)):
        units[k] = units[k] // divisor if units[k] <= room else room // divisor + 1
    return room // divisor
