"""The steps of the Sun model."""

from collections.abc import Mapping, Sequence

from core.errors import PinchoffError
from core.families.large_signal.data import LargeData
from core.families.large_signal.fitting import hold
from core.families.large_signal.flow import LargeFlow, Limits, names
from core.families.large_signal.steps import Capacitances, Charge, Current
from core.flows.sun import coefficients, start
from core.flows.sun.effects import Dispersion, SunRefinement, Temperature
from core.models.card import Card
from core.models.nonlinear import ACCESS
from core.models.sun import CHARGE, CURRENT, DELAYS, DISPERSION, REVERSE, SUN, THERMAL
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.base import Step

# Which ratios of reverse to forward parameters each choice frees. Only beta and plin act at Vds = 0.
_REVERSE = {
    "tied": (),
    "knee": names(REVERSE, without=("betar_ratio", "plinr_ratio", "h11_ratio")),
    "free": names(REVERSE, without=("h11_ratio",)),
}
_REVERSE_OPTION = Option(
    "reverse",
    "Reverse branch",
    "tied",
    tuple(_REVERSE),
    "For an asymmetric device. Knee keeps Id = 0 at Vds = 0; free does not.",
)


def _linear(typical: Mapping[str, float]) -> dict[str, float]:
    return {"cds": typical["cds"], "rgs": typical["ri"]}


class SunFlow(LargeFlow):
    """The paper's order, and then all together.

    That order is cold FET, current, temperature, capacitances, charge and dispersion.
    """

    key = "sun"
    source = "Sun et al., 2010"
    model = SUN

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Also whether the reverse branch has parameters of its own, and the drifts."""
        return (*super().options(project, subject), _REVERSE_OPTION, *coefficients.OPTIONS)

    def limits(self, data: LargeData) -> Limits:
        """In proportion to the device."""
        return start.limits(data)

    def initial_cards(self, data: LargeData) -> tuple[Card, ...]:
        """Self-heating and dispersion are absent, and held, until a step finds them in the data."""
        (card,) = super().initial_cards(data)
        absent = {name: card.values[name] for name in names(THERMAL, DISPERSION)}
        # Not zero, or the temperature would follow the carrier as soon as the user fixes an Rth.
        return (hold(card, absent | {"cth": start.THERMAL_TIME / start.typical_rth(data)}),)

    def judge(self, data: LargeData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """Also on whether its self-heating rests on assumed coefficients."""
        judged = super().judge(data, cards, recipe)
        return tuple(card.with_reasons(coefficients.assumptions(card)) for card in judged)

    def steps(self, recipe: Recipe) -> Sequence[Step[LargeData]]:
        """Eight steps; with DC data alone, only those of the current and the temperature run."""
        if (reverse := recipe.options.get("reverse", _REVERSE_OPTION.default)) not in _REVERSE:
            raise PinchoffError(f"option reverse must be one of {', '.join(_REVERSE)}, not {reverse!r}")
        current = (*names(CURRENT, without=("h1",)), *_REVERSE[reverse])  # h1 only multiplies alphas
        thermal = names(THERMAL, without=("cth", "t2"))  # t2 only multiplies t1 and et
        charge = names(CHARGE, without=("pc1",))  # pc1 only rescales the other parameters of Cs
        return (
            *self.first_steps(),
            Current(
                "current",
                "Current",
                "Eqs. 1-17, on the voltages left inside Rs and Rd, are fitted to Id, gm and gds. "
                "The current is the difference of a forward and a reverse branch. While they are "
                "tied, it is odd in Vds and zero at Vds = 0.",
                self.model,
                current,
                start.current_start,
            ),
            Temperature(
                "temperature",
                "Self-heating",
                "Curves at other temperatures give the law of beta, eq. 18, and the drift of Vth; "
                "with one temperature, the options tc_id and tc_vth do. That makes the current a "
                "thermometer. A DC sweep heats the channel and an RF signal does not, so the gap "
                "between their gds gives Rth. Without S, Rth is fitted to the shape of the curves.",
                self.model,
                (*thermal, "cth"),
                current,
                coefficients.Coefficients.from_options(recipe.options),
            ),
            Capacitances(
                "capacitances",
                "Capacitances",
                "With the access elements removed, Y gives Cgs, Cgd and Cds at each bias. The "
                "model holds Cds and Rgs constant, and takes their medians in saturation.",
                self.model,
                ("cds", "rgs"),
                _linear,
            ),
            Charge(
                "charge",
                "Charge",
                "Eqs. 19-33 are fitted to Cgs and Cgd, as the slopes of a charge on each branch of "
                "the gate. Each capacitance steps up at threshold, and saturation moves a part, "
                "Cs, from Cgd to Cgs.",
                self.model,
                charge,
                start.charge_start,
                given=("pc1",),
            ),
            Dispersion(
                "dispersion",
                "Dispersion",
                "Above the corner of Rdb and Cdb, gm changes by the factor 1 + alphadb and gds by "
                "1/Rdb. In bulk CMOS the branch mostly stands for the drain junction and the "
                "substrate. It is kept only if it brings S closer; otherwise it is held.",
                self.model,
                names(DISPERSION),
                ("rg", "lg", "ld", "ls", "cpg", "cpd", "cds", *names(DELAYS)),
            ),
            SunRefinement(
                "refine",
                "DC and S together",
                "All that the earlier steps did not hold is fitted to the DC curves and to S at "
                "all biases at once. S in saturation counts five times as much as elsewhere.",
                self.model,
                (*names(ACCESS), *current, *thermal, *charge, *names(DELAYS, DISPERSION)),
            ),
        )
