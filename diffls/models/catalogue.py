"""Every model, by the name of its kind in study files and saved estimates."""

from diffls.models.conditional_logit.model import ConditionalLogit
from diffls.models.core.model import Model
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.models.employment_status.model import EmploymentStatus
from diffls.models.kinked_budget.model import KinkedBudget
from diffls.models.latent_jobs.model import LatentJobs
from diffls.models.number_of_earners.model import NumberOfEarners
from diffls.models.wages.model import WageEquation

MODELS: dict[str, type[Model]] = {
    "discrete-hours": DiscreteHours,
    "latent-jobs": LatentJobs,
    "kinked-budget": KinkedBudget,
    "number-of-earners": NumberOfEarners,
    "employment-status": EmploymentStatus,
    "conditional-logit": ConditionalLogit,
    "wage-equation": WageEquation,
}
