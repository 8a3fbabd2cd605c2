"""What is said when no grid is returned for a target.

A target is called impossible only below the floor of a nugget or of a located jump. In every other
case the search has given up, and says at which limit. Only a floor is worded as a bound, and it is
rounded down. Any other figure is the error of one grid, or an estimate, and is called that. No
figure is an offer: asking for it need not succeed.
"""

from decimal import ROUND_FLOOR, Context

from ..error.quick import Jump, float_count

_DIGITS = range(4, 18)  # from those of a summary to all that a float has


def below_nugget(measure: str, target: float, floor: float) -> ValueError:
    return ValueError(
        f"{measure} must be above {_lower_bound(floor, target)}, as the nugget alone gives that "
        f"much on every grid, got {target!r}"
    )


def below_jump(target: float, jump: Jump) -> ValueError:
    return ValueError(
        f"max_mse must be above {_lower_bound(jump.floor, target)}, as the field has a jump at "
        f"{_place(jump)}, and every grid leaves a quarter of its mean square on one side of it, "
        f"got {target!r}"
    )


def gave_up(
    measure: str, target: float, knots: int, reached: float, why: str, *, estimated: bool
) -> ValueError:
    error = "an estimated error" if estimated else "an error"
    return ValueError(
        f"the search for {measure}={target!r} gave up at a grid of {knots:,} knots, with {error} "
        f"of about {_beside(reached, target)}: {why}"
    )


def below_round_off(measure: str, target: float, least: float) -> ValueError:
    return ValueError(
        f"the search for {measure}={target!r} gave up at the limit of round-off: the function's "
        f"own values are estimated to hide errors of about {_beside(least, target)}. If they have "
        "a large offset, subtract it inside the function"
    )


def too_few_floats(axis: int, ends: tuple[float, float]) -> str:
    """Why an axis far from the origin, such as one of timestamps, takes no more cells."""
    return (
        f"axis {axis}, from {ends[0]!r} to {ends[1]!r}, holds only about {float_count(ends):,} "
        "floats; measure it from its start"
    )


def stalled_at(jump: Jump) -> str:
    """The reason for giving up beside a jump."""
    return (
        f"the error has stopped falling, and the field has a jump at {_place(jump)}. Two knots "
        "can straddle a jump only where it is parallel to the axes"
    )


def _place(jump: Jump) -> str:
    return "[" + ", ".join(f"{x:.9g}" for x in jump.point) + "]"


def _beside(value: float, target: float) -> str:
    """The value with two digits, or as many as show that it is not the target."""
    rounded = (f"{value:.{digits}g}" for digits in range(2, _DIGITS.stop))
    return next((x for x in rounded if (float(x) > target) == (value > target)), repr(value))


def _lower_bound(value: float, target: float) -> str:
    """The value rounded down, with enough digits to show that it exceeds the target."""
    for digits in _DIGITS:
        rounded = float(Context(digits, ROUND_FLOOR).create_decimal(value))
        if rounded > target:
            return f"{rounded:.{digits}g}"
    return repr(target)
