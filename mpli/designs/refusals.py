"""What is said when no grid is returned for a target.

A target is called impossible only below the floor of a nugget or of a located jump. In every other
case the search has given up, and says at which limit. Each figure is a lower bound, rounded down,
and never an offer: asking for it need not succeed.
"""

from decimal import ROUND_FLOOR, Context

from ..error.quick import Jump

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


def gave_up(measure: str, target: float, knots: int, reached: float, why: str) -> ValueError:
    return ValueError(
        f"the search for {measure}={target!r} gave up at {knots:,} knots, where the error is still "
        f"above {_lower_bound(reached, target)}: {why}"
    )


def below_round_off(measure: str, target: float, least: float) -> ValueError:
    return ValueError(
        f"the search for {measure}={target!r} gave up at the limit of round-off: the function's "
        f"own values are too coarse to verify any target up to {_lower_bound(least, target)}. If "
        "they have a large offset, subtract it inside the function"
    )


def stalled_at(jump: Jump) -> str:
    """The reason for giving up beside a jump."""
    return (
        f"the error has stopped falling, and the field has a jump at {_place(jump)}. Two knots "
        "can straddle a jump only where it is parallel to the axes"
    )


def _place(jump: Jump) -> str:
    return "[" + ", ".join(f"{x:.9g}" for x in jump.point) + "]"


def _lower_bound(value: float, target: float) -> str:
    """The value rounded down, with enough digits to show that it exceeds the target."""
    for digits in _DIGITS:
        rounded = float(Context(digits, ROUND_FLOOR).create_decimal(value))
        if rounded > target:
            return f"{rounded:.{digits}g}"
    return repr(target)
