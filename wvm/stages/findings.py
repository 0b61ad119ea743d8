"""What is concluded about one target. Numbers are in the data's own units."""

from dataclasses import dataclass, field
from typing import Literal

from wvm.data.sample import Census

Status = Literal["cause", "suspect", "undecided", "not_tested"]

MODEL_FAILS_BELOW = 0.01
PROFILE_LEVELS = tuple(percent / 100 for percent in range(2, 99, 4))


@dataclass(frozen=True)
class Row:
    """A row of causes.tsv, and the columns that it stands for."""

    predictor: str
    status: Status
    statistic: float | None = None
    threshold: float | None = None
    p_value: float | None = None
    found_by: str = ""
    icp_p_value: float | None = None
    ols_p_value: float | None = None
    coefficient: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""
    members: tuple[str, ...] = ()


Profile = dict[str, tuple[float, ...]]  # by environment, the residuals at PROFILE_LEVELS


@dataclass(frozen=True)
class Findings:
    target: str
    error: str = ""  # why the target could not be analysed; then the rest is empty
    rows: tuple[Row, ...] = ()  # all but the candidates that the Lasso dropped
    census: Census = field(default_factory=lambda: Census({}, {}, {}, ()))
    warnings: tuple[str, ...] = ()
    model_p_value: float | None = None
    gaps: dict[str, float] = field(default_factory=dict)  # from the median environment
    disagreeing: tuple[str, ...] = ()  # the environments with an outsized gap
    icp_model_p_value: float | None = None
    icp_causes: tuple[str, ...] = ()
    icp_rejects: bool = False
    ols_significant: tuple[str, ...] = ()
    profile: Profile = field(default_factory=dict)  # of the unrestricted fit
    profiles_without: dict[str, Profile] = field(default_factory=dict)

    def named(self, status: Status) -> list[str]:
        return [row.predictor for row in self.rows if row.status == status]

    @property
    def model_fails(self) -> bool:
        return self.model_p_value is not None and self.model_p_value < MODEL_FAILS_BELOW
