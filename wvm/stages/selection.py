"""What preselection decided for one target."""

from dataclasses import dataclass

from wvm.data.sample import Census


@dataclass(frozen=True)
class Test:
    """A predictor, or a block of them, that a restricted fit does without."""

    name: str
    predictors: tuple[int, ...]  # positions in Selection.predictors


@dataclass(frozen=True)
class Selection:
    target: int  # like the next and `constant`, by position in the table
    predictors: tuple[int, ...]
    tests: tuple[Test, ...]
    constant: tuple[int, ...]  # candidates that do not vary on this target's rows
    environments: tuple[str, ...]  # in the design's order
    census: Census
    terms: int  # features of the unrestricted model
