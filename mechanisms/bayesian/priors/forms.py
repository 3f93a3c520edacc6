"""The field `prior`, whose keys tell its form."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from mechanisms.bayesian.priors.base import AnyPrior
from mechanisms.bayesian.priors.continuous import ExponentialPrior, LognormalPrior, NormalPrior, UniformPrior
from mechanisms.bayesian.priors.discrete import ListedPrior, SampledPrior


def _form(prior: Any) -> str | None:
    given = {key: value for key, value in prior.items() if value is not None} if isinstance(prior, dict) else {}
    if isinstance(prior, AnyPrior):
        given = prior.__dict__
    if "distribution" in given:
        return f"<{given['distribution']}>" if isinstance(given["distribution"], str) else None
    return "<samples>" if "samples" in given else "<values>" if "values" in given or "probabilities" in given else None


Prior = Annotated[
    Annotated[ListedPrior, Tag("<values>")]
    | Annotated[SampledPrior, Tag("<samples>")]
    | Annotated[UniformPrior, Tag("<uniform>")]
    | Annotated[ExponentialPrior, Tag("<exponential>")]
    | Annotated[LognormalPrior, Tag("<lognormal>")]
    | Annotated[NormalPrior, Tag("<normal>")],
    Discriminator(
        _form,
        custom_error_type="prior",
        custom_error_message="a prior is an object with `values` and `probabilities`, or with `samples`, or with a "
        "`distribution` that is uniform (low, high), exponential (mean), lognormal (mu, sigma) or normal (mean, sd)",
    ),
]
