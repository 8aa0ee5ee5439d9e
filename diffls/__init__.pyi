# The public names. Each is a promise: it stays, with its arguments, in every later release.

from . import datasets as datasets
from . import taxes as taxes
from .data.files import read as read
from .data.household import Earner as Earner
from .data.household import Household as Household
from .data.persons.units import tax_units as tax_units
from .errors import ConvergenceError as ConvergenceError
from .errors import DifflsWarning as DifflsWarning
from .errors import InputError as InputError
from .inference.fitted import Fit as Fit
from .inference.hypotheses import derive as derive
from .inference.hypotheses import likelihood_ratio_test as likelihood_ratio_test
from .inference.hypotheses import pearson_test as pearson_test
from .inference.hypotheses import wald_test as wald_test
from .inference.independence import iia_test as iia_test
from .inference.laplace import Laplace as Laplace
from .inference.laplace import bayes_factor as bayes_factor
from .inference.laplace import laplace as laplace
from .inference.likelihood import likelihood as likelihood
from .inference.maximum_likelihood import fit as fit
from .inference.posterior import Posterior as Posterior
from .inference.posterior import sample as sample
from .inference.published import published as published
from .inference.storage import load as load
from .inference.storage import save as save
from .inference.synthetic import draw as draw
from .models.conditional_logit.model import ConditionalLogit as ConditionalLogit
from .models.core.model import Model as Model
from .models.core.parameters import Parameter as Parameter
from .models.discrete_hours.model import DiscreteHours as DiscreteHours
from .models.employment_status.model import EmploymentStatus as EmploymentStatus
from .models.kinked_budget.model import KinkedBudget as KinkedBudget
from .models.latent_jobs.model import LatentJobs as LatentJobs
from .models.logit.utility import Utility as Utility
from .models.number_of_earners.model import NumberOfEarners as NumberOfEarners
from .models.wages.model import WageEquation as WageEquation
from .policy.core.effects import Effects as Effects
from .policy.core.population import Population as Population
from .policy.expected.align import align as align
from .policy.expected.balance import balance as balance
from .policy.expected.elasticities import elasticities as elasticities
from .policy.expected.labour_prices import labour_prices as labour_prices
from .policy.expected.reforms import simulate as simulate
from .policy.expected.sweep import sweep as sweep
from .policy.households.marginal_cost import marginal_cost as marginal_cost
from .policy.households.microsimulation import microsimulate as microsimulate
from .policy.households.tax_table import apply_taxes as apply_taxes
from .policy.optimal.frontier import frontier as frontier
from .policy.optimal.gradients import tax_gradients as tax_gradients
from .policy.optimal.optimize import optimize as optimize
from .report import plots as plots
from .report.side_by_side import compare as compare
from .study.robustness import robustness as robustness

__version__: str
_IMPORTED_AT: float
