"""What a slot costs under each pricing, in terms of scores: a bid times its quality."""

from mechanisms.core.numeric.jit import inlined_subkernel

GSP, VCG, FIRST_PRICE = range(3)


@inlined_subkernel
def cost_of_slot(
    pricing: int, own_score: float, score_to_beat: float, ctr: float, ctr_below: float, cost_below: float
) -> float:
    """What she pays in all for a slot. `cost_below` is the same for the next slot down, or 0 if there is none.

    `contest` prices all of a page's winners at once, which is quicker for long pages. Tests hold the two equal.
    """
    if pricing == VCG:
        return cost_below + score_to_beat * (ctr - ctr_below)
    return (own_score if pricing == FIRST_PRICE else score_to_beat) * ctr
