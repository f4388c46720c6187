"""Water quality in a channel network: steady, through the day on steady flow, and on unsteady flow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from solvers.channel.network import Flow, Forcing, Network
from solvers.channel.unsteady.passed_volumes import PassedVolumes
from solvers.quality.cells import Cells, Conditions
from solvers.quality.problem import Chemistry
from solvers.quality.reaction_step import DAY, derive, with_bed
from solvers.quality.reactions import LOST, Kinetics
from solvers.quality.steady import SteadyQuality
from solvers.quality.transport import Extremes, Period, Supply, march
from solvers.timeline import Timeline

ENOUGH_CELLS = 400  # a smaller network has its links cut up, so that it has about as many
MOST_PARTS = 16  # cells in one link
COURANT = 0.9  # share of a cell that may be passed on in a step: under the share at which it is mixed
STIRRED_COURANT = 0.1  # first-order steps stand for a stirred tank only while they are short
DISPERSION_NUMBER = 0.7  # share of a cell that may be dispersed in a step: a margin under the limit of 1
NEARLY_DRY = 0.02  # share of the mean area under which a cell sets no limit on the step
EXCEPTIONS = 0.01  # share of the cells that may go beyond a limit of the step, at some cost in accuracy
SAMPLES = 48  # in a day
REPEATED = 1e-3  # share by which a day may differ from the one before
MOST_DAYS = 120  # after which a cycle that still changes is given as it is
MOST_HISTORY = 5000  # times kept at the stations

Values = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class River:
    """A network with its chemistry and its first concentrations.

    `stirred` makes each link one stirred tank, as an element is in QUAL2K.
    """

    network: Network
    forcing: Forcing
    chemistry: Chemistry
    zones: np.ndarray  # of each link
    initial: np.ndarray  # of each link and carried constituent
    dispersion: float | None = None
    stirred: bool = False
    algae: float = 0.0  # on the bed at the start

    def cells(self, enough: int = ENOUGH_CELLS) -> Cells:
        """Cut the links into cells, so that a small network has about `enough` of them."""
        lengths = self.network.link_length
        parts = np.clip(
            np.rint(lengths / min(lengths.sum() / enough, 2 * np.median(lengths))),
            1,
            1 if self.stirred else MOST_PARTS,
        )
        return Cells(self.network, self.forcing, parts.astype(int), self.zones)

    def derive(self, states: np.ndarray) -> Values:
        """Give each constituent by name, with what is worked out from them."""
        return derive(self.chemistry.kinetics, states, self.chemistry.bod_ratio)


@dataclass(frozen=True, eq=False)
class Quality:
    """The solved concentrations of each cell and joint, with their mass balance.

    Values for each cell and joint. `values` is the steady state, the daily mean, or the end of a run.
    """

    cells: Cells
    conditions: Conditions
    states: np.ndarray
    values: Values
    lowest: Values
    highest: Values
    # The masses initial, inflow, outflow, made and final: of each value of a state, then of LOST.
    account: dict[str, np.ndarray]
    day: list[Values] = field(default_factory=list)  # at equal steps from midnight
    settled: bool = True


def balances(kinetics: Kinetics, account: dict[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """Give what came, went, reacted and is missing, for each constituent and for total N and P."""
    size, found = len(kinetics.names), {}
    rows = {name: np.eye(size)[index] for index, name in enumerate(kinetics.carried) if name != "temperature"}
    rows |= {
        f"total_{element}": kinetics.content(element)
        for element in ("nitrogen", "phosphorus")
        if kinetics.content(element).any()
    }
    for name, content in rows.items():
        masses = {key: float(values[:size] @ content) for key, values in account.items() if key != "made"}
        masses["reacted"] = -float(account["made"][:size] @ content)
        if name.startswith("total_") and name not in kinetics.names:  # its sinks are counted one by one
            masses["reacted"] = float(
                account["made"][size + LOST.index(f"{name.removeprefix('total_')}_lost")]
            )
        had = masses.get("initial", 0) + masses["inflow"] + max(-masses["reacted"], 0)
        left = had - masses["outflow"] - max(masses["reacted"], 0) - masses.get("final", 0)
        found[name] = masses | {"balance_error": abs(left) / max(had, 1e-300)}
    return found


class OnSteadyFlow:
    """Solves the water quality on one steady flow, for any loads.

    Loads are the concentrations of each boundary and source.
    """

    def __init__(self, river: River, flow: Flow, daily: bool) -> None:
        self._river, self._daily, self.cells = river, daily, river.cells(ENOUGH_CELLS // (2 if daily else 1))
        cells = self.cells
        chemistry = river.chemistry
        given = np.r_[flow.boundary_discharge, flow.source_discharge, 0.0]
        fed, diffuse = given[cells.entry_owner], cells.entry_link >= 0
        shares = np.zeros(len(fed))
        for owner, source in enumerate(river.forcing.sources, len(river.forcing.boundaries)):
            entries = np.flatnonzero(diffuse & (cells.entry_owner == owner))
            links = cells.entry_link[entries]
            shares[entries] = (
                np.bincount(source.links, source.shares, len(cells.parts))[links] / cells.parts[links]
            )
        discharge = np.where(
            np.abs(flow.link_discharge) > 1e-9 * np.abs(flow.link_discharge).max(), flow.link_discharge, 0
        )
        through = np.bincount(river.network.site_of, flow.structures.discharge).astype(float)
        self.conditions = cells.conditions(
            chemistry,
            river.dispersion,
            time=0.0,
            level=flow.level,
            discharge=discharge,
            fed=np.where(diffuse, shares * fed, fed),
            through=through,
        )
        self._steady = SteadyQuality(
            cells, self.conditions, chemistry.kinetics, chemistry.weather.mean(), river.stirred
        )

    def solve(
        self, loads: Timeline, near: Quality | None = None, alive: Callable[[float], None] = lambda _: None
    ) -> Quality:
        """Find the steady state or the daily cycle. `near` is a solution for like loads, to start from."""
        river, cells, mean = self._river, self.cells, loads.mean()
        if self._daily and near:
            return self._through_the_day(loads, near.states, alive)
        if self._daily:
            return self._through_the_day(loads, self.start(mean), alive)
        states = self.start(mean)
        values = river.derive(states)
        return Quality(
            cells=cells,
            conditions=self.conditions,
            states=states,
            values=values,
            lowest=values,
            highest=values,
            account=self._steady.account(mean, states),
        )

    def start(self, loads: np.ndarray) -> np.ndarray:
        """Find the steady state; or where the sun leaves none, a state near the daily mean."""
        river, kinetics = self._river, self._river.chemistry.kinetics
        states = self._steady.guess(loads, river.initial.mean(axis=0))
        if self._daily or kinetics.heat or {"bottom_algae", "phytoplankton"} & set(kinetics.names):
            return with_bed(kinetics, states[:, : len(kinetics.carried)], self.cells.zones, river.algae)
        return self._steady.solve(loads, states)

    def _through_the_day(
        self, loads: Timeline, states: np.ndarray, alive: Callable[[float], None]
    ) -> Quality:
        """Day after day, until one repeats the last."""
        river, conditions, change = self._river, self.conditions, np.inf
        for _ in range(MOST_DAYS):
            transport, day, before = Transport(river, self.cells, loads, states, conditions), [], states
            for sample in range(SAMPLES):
                day.append(river.derive(transport.states.copy()))
                transport.advance(
                    conditions, conditions.volume, DAY * sample / SAMPLES, DAY * (sample + 1) / SAMPLES
                )
            states, moving = transport.states, conditions.volume > 0
            change = float((np.abs(states - before)[moving] / (states.max(axis=0) + 1e-4)).max())
            alive(float(np.clip(np.log(change + 1e-30) / np.log(REPEATED), 0, 1)))
            if change < REPEATED:
                break
        mean, lowest, highest = (
            {name: how([one[name] for one in day], axis=0) for name in day[0]}
            for how in (np.mean, np.min, np.max)
        )
        return Quality(
            cells=self.cells,
            conditions=conditions,
            states=states,
            values=mean,
            lowest=lowest,
            highest=highest,
            account=transport.account(),
            day=day,
            settled=change < REPEATED,
        )


class Transport:
    """Carries concentrations through time, and keeps the history of the cells that are `watched`."""

    def __init__(
        self,
        river: River,
        cells: Cells,
        loads: Timeline,
        states: np.ndarray,
        conditions: Conditions,
        watched: np.ndarray | None = None,
    ) -> None:
        self.river, self.cells, self.conditions, self.states = river, cells, conditions, states.copy()
        self._kinetics, self.volume = river.chemistry.kinetics, conditions.volume
        self._supply = Supply(
            load_times=loads.times.astype(float),
            loads=np.ascontiguousarray(loads.values.reshape(len(loads.times), -1), float),
            weather_times=river.chemistry.weather.times,
            weather=river.chemistry.weather.values,
        )
        self._account, self._initial = np.zeros((3, states.shape[1] + len(LOST))), self._stored()
        carried, wet = states[:, : len(self._kinetics.carried)], (conditions.volume[cells.host] > 0)[:, None]
        self.lowest, self.highest = np.where(wet, carried, np.inf), np.where(wet, carried, -np.inf)
        self._watched = np.empty(0, np.int64) if watched is None else watched.astype(np.int64)
        self.times: list[np.ndarray] = [np.zeros(1)]
        self.history = [carried[self._watched][None]]

    def _stored(self) -> np.ndarray:
        carried = np.arange(self.states.shape[1]) < len(self._kinetics.carried)
        return np.r_[(self.volume[:, None] * self.states).sum(axis=0) * carried, np.zeros(len(LOST))]

    def account(self) -> dict[str, np.ndarray]:
        """Give the masses at the start and now, and those that came, went and were made.

        The bed gains only by reactions, so its store is counted from them, however its area changes.
        """
        inflow, outflow, made = self._account
        on_bed = (np.arange(len(made)) >= len(self._kinetics.carried)) & (
            np.arange(len(made)) < len(made) - len(LOST)
        )
        return {
            "initial": self._initial,
            "inflow": inflow,
            "outflow": outflow,
            "made": made,
            "final": self._stored() + on_bed * made,
        }

    def advance(
        self, conditions: Conditions, volume: np.ndarray, start: float, end: float, least_gap: float = 0.0
    ) -> float:
        """Carry the states from `start` to `end`, and give the step in seconds that suits the flow.

        `volume` is that of the cells at the end. The history keeps at most one time in each `least_gap`
        seconds, or none if that is 0.
        """
        river = self.river
        graph = self.cells.graph
        currents = conditions.currents
        chemistry = self.river.chemistry
        smaller = np.minimum(self.volume, volume)[: graph.cells]
        wet = smaller > NEARLY_DRY * self.cells.length * (smaller / self.cells.length).mean()
        faces = graph.start_face[:, None] + (0, 1)
        out = np.maximum(currents.flow[faces] * (-1, 1), 0).sum(axis=1)
        suitable = (STIRRED_COURANT if river.stirred else COURANT) / max(
            _nearly_greatest(out[wet] / smaller[wet]), 1e-30
        )
        longest = np.inf if self._kinetics.inert else chemistry.longest_period(conditions.places)
        steps = int(np.ceil((end - start) / min(suitable, longest)))
        step, conductance = (end - start) / max(steps, 1), currents.conductance
        if river.stirred:
            conductance = np.maximum(
                conductance
                - np.abs(currents.flow) * np.where(np.maximum(graph.left, graph.right) < graph.cells, 0.5, 1),
                0,
            )
        dispersion_steps = int(
            np.ceil(
                step
                * _nearly_greatest(conductance[faces].sum(axis=1)[wet] / smaller[wet])
                / DISPERSION_NUMBER
            )
        )
        period = Period(
            start=start,
            step=step,
            steps=max(steps, 1),
            reaction_stride=0 if self._kinetics.inert else int(max(min(longest / step, 1e6), 1)),
            dispersion_steps=dispersion_steps,
            stirred=river.stirred,
        )
        extremes = Extremes(
            self.lowest,
            self.highest,
            self._watched,
            np.empty((period.steps, len(self._watched), self.lowest.shape[1])),
        )
        march(
            graph=graph,
            currents=currents._replace(conductance=conductance),
            tables=self._kinetics.tables,
            places=conditions.places,
            volume=self.volume,
            period=period,
            supply=self._supply,
            states=self.states,
            account=self._account,
            extremes=extremes,
        )
        self.conditions = conditions
        self.volume = volume
        times = start + step * np.arange(1, period.steps + 1)
        kept = np.diff(np.r_[start, times] // least_gap) > 0 if least_gap else slice(0)
        self.times.append(times[kept])
        self.history.append(extremes.history[kept])
        return min(suitable, longest)


def _nearly_greatest(values: np.ndarray) -> float:
    rank = int((1 - EXCEPTIONS) * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0


class OnUnsteadyFlow:
    """Carries the concentrations along with an unsteady run, as its `Follower`.

    With `settled`, it starts from the steady concentrations of the first flow.
    """

    def __init__(
        self,
        river: River,
        loads: Timeline,
        duration: float,
        places: tuple[np.ndarray, np.ndarray],
        settled: bool,
    ) -> None:
        self._river = river
        self._loads = loads
        self._duration = duration
        self._places = places
        self._settled = settled
        self.cells, self.period, self.changes = river.cells(), 0.0, loads.corners()
        self._extremes: tuple[Values, Values] = {}, {}

    def begin(self, flow: Flow, volumes: np.ndarray) -> None:
        """Set the first concentrations, given the first flow and the m³ in each link and basin."""
        river, cells, kinetics = self._river, self.cells, self._river.chemistry.kinetics
        steady = OnSteadyFlow(river, flow, False)
        states = with_bed(kinetics, river.initial[cells.link[cells.host]], cells.zones, river.algae)
        if self._settled:
            states = steady.start(self._loads.values[0])
        conditions = Conditions(steady.conditions.currents, cells.spread(volumes), steady.conditions.places)
        watched = cells.sampler(*self._places, conditions.currents.flow)[0][:, 0]
        self.transport = Transport(river, cells, self._loads, states, conditions, watched)

    def follow(self, moved: PassedVolumes) -> None:
        """Carry the concentrations on by the water that has moved since the last call."""
        river, cells, span = self._river, self.cells, moved.end - moved.start
        fed = np.r_[moved.fed, 0.0][cells.entry_owner]
        for owner in np.unique(cells.entry_owner[cells.entry_link >= 0]):
            entries = np.flatnonzero((cells.entry_owner == owner) & (cells.entry_link >= 0))
            fed[entries] = (moved.fed_along(owner) / cells.parts)[cells.entry_link[entries]]
        middle = (moved.start + moved.end) / 2
        conditions = cells.conditions(
            river.chemistry,
            river.dispersion,
            time=middle,
            level=moved.level,
            discharge=moved.passed / span,
            fed=fed / span,
            through=moved.through / span,
        )
        self.period = self.transport.advance(
            conditions,
            cells.spread(moved.volumes),
            moved.start,
            moved.end,
            self._duration / MOST_HISTORY,
        )

    def values(self) -> Values:
        """Give the present values. Those that are derived have their extremes from these calls alone."""
        values = self._river.derive(self.transport.states.copy())
        for known, how in zip(self._extremes, (np.minimum, np.maximum), strict=True):
            known |= {name: how(known.get(name, now), now) for name, now in values.items()}
        return values

    def histories(self) -> tuple[np.ndarray, Values]:
        """Give the times that were kept, and each carried constituent's values at the places."""
        values = np.concatenate(self.transport.history).transpose(2, 0, 1)
        return np.concatenate(self.transport.times), dict(
            zip(self._river.chemistry.kinetics.carried, values, strict=True)
        )

    def finish(self) -> Quality:
        """Give the last values, with the extremes and the mass balance of the whole run."""
        transport, values, names = self.transport, self.values(), self._river.chemistry.kinetics.carried
        lowest, highest = (
            known
            | {
                name: np.where(np.isfinite(column), column, 0)
                for name, column in zip(names, tracked.T, strict=True)
            }
            for known, tracked in zip(self._extremes, (transport.lowest, transport.highest), strict=True)
        )
        return Quality(
            cells=self.cells,
            conditions=transport.conditions,
            states=transport.states,
            values=values,
            lowest=lowest,
            highest=highest,
            account=transport.account(),
        )
