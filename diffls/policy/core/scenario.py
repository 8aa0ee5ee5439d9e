"""A reform, as the model and the sample that households would face under it."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from diffls.inference.results import Estimate
from diffls.inference.survey import check_scale
from diffls.labels import capitalised, labels_for
from diffls.models.core.budget import HasBudget, notes_on_inputs
from diffls.models.core.model import Model
from diffls.models.core.sample import Sample
from diffls.taxes import Taxes

NO_CHANGE = "The reform changes nothing."


class Scenario(NamedTuple):
    model: Model
    sample: Sample
    words: tuple[str, ...] = ()
    """What has changed, for a reader."""
    scale: Mapping[str, Any] = MappingProxyType({})
    unscaled: Sample = None
    """The sample before `scale`, if there is any."""

    def scaled_further(self, factors: Mapping[str, Any]) -> "Scenario":
        """By factors that may differ between households."""
        scale = {**self.scale, **{name: self.scale.get(name, 1) * x for name, x in factors.items()}}
        unscaled = self.unscaled if self.scale else self.sample
        sample = self.model.rescale(unscaled, scale)
        return self._replace(sample=sample, scale=scale, unscaled=unscaled)

    def repredicted(self, repredict: Callable[[Model, Sample], tuple[Model, Sample]]) -> "Scenario":
        """At the wages of other estimates of the first stages."""
        model, unscaled = repredict(self.model, self.unscaled if self.scale else self.sample)
        if model is self.model:
            return self
        sample = model.rescale(unscaled, self.scale) if self.scale else unscaled
        return self._replace(model=model, sample=sample, unscaled=unscaled)


def scenario(
    estimate: Estimate, taxes: Taxes | None, scale: Mapping[str, float] | None = None
) -> Scenario:
    """Under other taxes, with inputs multiplied by the factors in `scale`."""
    model, sample = estimate.model, estimate.sample
    scale = check_scale(model, scale or {})
    words = scale_in_words(scale)
    if taxes is not None:
        model = model.with_taxes(taxes)
        sample = estimate.problem.survey.sample(model)  # since it may read other columns
        words += estimate.model.describe_reform(taxes)
        if isinstance(model, HasBudget):
            known = notes_on_inputs(estimate.sample.circumstances)
            words += [note for note in notes_on_inputs(sample.circumstances) if note not in known]
    scaled = model.rescale(sample, scale) if scale else sample
    return Scenario(model, scaled, tuple(words) or (NO_CHANGE,), scale, sample)


def scale_in_words(scale: Mapping[str, float]) -> list[str]:
    inputs = (capitalised(labels_for(None).input(name)) for name in scale)
    return [
        f"{x}: multiplied by {factor:g}." for x, factor in zip(inputs, scale.values(), strict=True)
    ]


def fresh_warnings(estimate: Estimate, reform: Scenario) -> tuple[str, ...]:
    """Those about the reformed sample that the baseline does not have."""
    known = estimate.model.review_sample(estimate.sample).warnings
    warnings = reform.model.review_sample(reform.sample).warnings
    return tuple(f"Under the reform: {warning}" for warning in warnings if warning not in known)
