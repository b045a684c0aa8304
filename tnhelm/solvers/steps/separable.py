"""The default step for trains: a direct solve if the operator is separable, and else AMEn."""

from ...operators.exponentials import Spectrum
from ...tensors.factored import FactoredTrain
from ..run import Run
from .amen import TrainStep


class DefaultTrainStep(TrainStep):
    """A `LinearSystem` that is a definite Kronecker sum is inverted by exponentials, then swept."""

    def sweep(self, x: FactoredTrain, run: Run) -> FactoredTrain:
        operator = run.system.operator
        is_free = run.tol and not (run.rank or run.is_capped or run.local_solver)
        is_first = not run.history and run.residual > (run.tol or 0) and not run.system.is_wave
        spectrum = is_free and is_first and not operator.terms and Spectrum.of(operator.separable)
        if not spectrum or run.tol is None:
            return super().sweep(x, run)
        run.method, run.goal, run.iterations = "direct", 0.0, 1
        rounding = run.tol * spectrum.lowest / operator.size
        found = spectrum.inverse_times(run.system._source_train, 0.2 * run.tol, rounding)
        return self.cut(found, run)
